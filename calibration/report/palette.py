"""One colour per rule, in every plot."""

from collections import defaultdict

# A GLRT has the darker shade of the rule that it extends; ours are warm, and the bound is black.
_CHOSEN = {
    "llr": "#636363",
    "is": "#6baed6",
    "is-glrt": "#08519c",
    "nlos": "#74c476",
    "nlos-glrt": "#00682c",
    "igmm": "#b39ddb",
    "igmm-glrt": "#5e2b97",
    "wl0": "#17becf",
    "wl1": "#8c6d31",
    "adaptive": "#d7191c",
    "adaptive-wl": "#f28e2b",
    "adaptive-igmm": "#e377c2",
    "noncoherent": "#b5b520",
    "mixture": "#a63603",
    "clairvoyant": "#000000",
}
RULE_COLOURS = defaultdict(lambda: "#2a9d8f", _CHOSEN)  # a new rule is teal until it is given a colour
