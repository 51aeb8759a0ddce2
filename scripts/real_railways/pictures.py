"""The checks' figures as small PNG files."""

from pathlib import Path

from draw_pictures import chromium
from plotly.graph_objects import Figure

from scenarios.tables.output import new_file

COUNTED = {"color": "#222222", "width": 2.5}
SIMULATED = {"color": "#0072b2", "width": 2.5}
WITHOUT = {"color": "#999999", "width": 1.5, "dash": "dot"}


def save(figure: Figure, target: Path) -> None:
    margin, legend = {"l": 60, "r": 20, "t": 30, "b": 20}, {"orientation": "h", "y": -0.22}
    figure.update_layout(template="simple_white", width=880, height=370, margin=margin, legend=legend)
    with chromium() as browser:
        page = browser.new_page()
        page.set_content(figure.to_html(config={"staticPlot": True}, div_id="figure"))
        page.wait_for_selector("#figure .main-svg")
        with new_file(target, overwrite=True) as draft:
            draft.write_bytes(page.locator("#figure").screenshot())
