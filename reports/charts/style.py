"""The one look of every chart. Hues follow Okabe and Ito, and none carries a meaning without a shape or a word."""

INK = "#17222e"
MUTED = "#566270"
FAINT = "#98a3af"
GRID = "#e6e9ed"
BAND = "#d5dbe2"
LOSS = "#c4420f"
GAIN = "#0a69ad"
SENSOR = "#c48a00"
SHAPE = "#a8508c"
GREEN = "#00866b"
SKY = "#56b4e9"
LOSS_TINT = "#fbe4d9"
GAIN_TINT = "#dcecf8"
SENSOR_TINT = "#fcf0cd"
MARKS = {  # the tone of a turbine's state: its colour, and its marker as an SVG path that is six wide
    "down": (INK, _DISC := "M-3 0a3 3 0 0 0 6 0a3 3 0 0 0-6 0"),
    "loss": (LOSS, "M-3-3h6L0 3z"),
    "anemometer": (SENSOR, "M-3-3h6v6h-6z"),
    "reshaped": (SHAPE, "M0-4.2 2.5 0 0 4.2-2.5 0z"),
    "held": (GREEN, "M-1-3h2v2h2v2h-2v2h-2v-2h-2v-2h2z"),
    "gain": (GAIN, "M-3 3h6L0-3z"),
    "steady": (FAINT, _DISC),
    "unknown": (FAINT, "M-1.5-3 0-1.5 1.5-3 3-1.5 1.5 0 3 1.5 1.5 3 0 1.5-1.5 3-3 1.5-1.5 0-3-1.5z"),
}
FONT_SIZE = 13
FONTS = "-apple-system, BlinkMacSystemFont, 'Segoe UI', Roboto, 'Liberation Sans', Arial, sans-serif"
