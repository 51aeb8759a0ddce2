"""Changes of settings that switch off what the logit estimate ignores: first lateness, and then full trains too."""

from scenarios.core.settings import VariationSettings

PUNCTUAL: dict[str, object] = {
    "dwell.per_passenger": 0,
    "running.delay_probability": 0,
    **{f"variation.{name}": 0 for name in VariationSettings.model_fields},
}
IDEAL = {**PUNCTUAL, "fleet.capacity": "unlimited", "fleet.capacities": {}}
