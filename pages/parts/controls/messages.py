"""The library's messages name recipe keys. On a page they name the controls that set those keys."""

import re

_READING = "How the file is read"
_CONTROLS = {
    "lat_name and lon_name": f"Latitude and Longitude under {_READING}",
    "place_name and time_name": "the roles Place and Time",
    "time_units or calendar": f"Time units or Calendar under {_READING}",
    "lat_name": f"Latitude under {_READING}",
    "lon_name": f"Longitude under {_READING}",
    "time_name": f"Time under {_READING}",
    "place_name": "the role Place",
    "time_units": f"Time units under {_READING}",
    "missing_values": f"Missing-value codes under {_READING}",
    "day_first": f"Dates under {_READING}",
    "base_period": "the base period",
    "area_weight": "Area weights",
    "level_weight": "Level weights",
    "mean_over": "Mean over",
    "covariate_file": "covariate table",
}
# These are ordinary words too, so they count as keys only in advice.
_WORDS = {
    "lat and lon": "South, North, West and East",
    "roles": "the columns' roles",
    "keys": f"Key columns under {_READING}",
    "variables": "Variables",
    "average": "Average by",
    "coarsen": "Coarsen",
    "months": "Months",
    "period": "From and To",
}
_PHRASES = {
    r",? in the recipe's \[\w+\]": "",
    r"missing_values = \[\]": "missing_values to none",
    r"missing_values = \[(.*?)\]": r"missing_values to \1",
    r"day_first = true or false": "day_first",
    r"lat = \[south, north\] and lon = \[west, east\]": "South, North, West and East",
    r"as \[from, to\] ": "",
    r"\(pooled = true in \[modes\.(.+?)\]\)": r"(Pool, under \1 in the sidebar)",
    r"set select = \{ (\w+) = \[\.\.\.\] \}": r"use the box for \1 on the Data page",
}
_KEY = re.compile(rf"(?<![\w'\"])({'|'.join(_CONTROLS)})\b(?!['\"])")
_ADVICE = re.compile(rf"\b(with|[Ss]et|[Ll]eave out|use|Give) ({'|'.join(_WORDS)})(?=[.,]| that |$)")


def naming_controls(message: object) -> str:
    text = str(message)
    for phrase, other in _PHRASES.items():
        text = re.sub(phrase, other, text)
    text = _ADVICE.sub(lambda found: f"{found[1]} {_WORDS[found[2]]}", text)
    return _KEY.sub(lambda found: _CONTROLS[found[1]], text)
