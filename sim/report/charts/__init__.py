"""Charts as plain plotly dictionaries. Plotly's own classes take longer to build than a run does."""
