"""The numbers printed by Prakash, Tuo and Ding (Technometrics 64(1), 2022), to set beside ours.

Error rates are pairs (type I, type II), by function and then by the setting that the table varies.
"""

Rates = tuple[float, float]

MAIN: dict[str, Rates] = {"GP sample": (0.049, 0.031), "piston": (0.041, 0.008), "borehole": (0.065, 0.022)}
DISTANCE_PCT = {"GP sample": 4.7, "piston": 3.8, "borehole": 3.4}

SAMPLE_SIZE: dict[str, dict[int, Rates]] = {
    "GP sample": {100: (0.032, 0.721), 200: (0.040, 0.450), 500: (0.049, 0.031), 1000: (0.049, 0.001)},
    "piston": {100: (0.031, 0.845), 200: (0.032, 0.639), 500: (0.027, 0.201), 1000: (0.041, 0.008)},
    "borehole": {100: (0.058, 0.757), 200: (0.058, 0.460), 500: (0.070, 0.091), 1000: (0.065, 0.022)},
}
GRID_SIZE: dict[str, dict[int, Rates]] = {
    "GP sample": {100: (0.039, 0.033), 400: (0.038, 0.033), 900: (0.059, 0.034), 2500: (0.049, 0.022)},
    "piston": {100: (0.025, 0.020), 400: (0.032, 0.014), 900: (0.044, 0.014), 2500: (0.041, 0.008)},
    "borehole": {100: (0.035, 0.063), 400: (0.050, 0.027), 900: (0.046, 0.024), 2500: (0.065, 0.022)},
}
TRUNCATION: dict[str, dict[int, Rates]] = {
    "GP sample": {10: (0.051, 0.023), 50: (0.034, 0.043), 100: (0.029, 0.048)},
    "piston": {10: (0.036, 0.016), 50: (0.013, 0.020), 100: (0.024, 0.026)},
    "borehole": {10: (0.260, 0.014), 50: (0.046, 0.020), 100: (0.039, 0.018)},
}

MUNK_DETTE: Rates = (0.117, 0.570)
REPLICATED: dict[str, Rates] = {"GP sample": (0.039, 0.042), "piston": (0.027, 0.011), "borehole": (0.042, 0.098)}
COX_LEE: dict[str, Rates] = {"GP sample": (0.023, 0.160), "piston": (0.017, 0.071), "borehole": (0.020, 0.017)}

YEAR_PAIRS = ((1, 2), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4))
PERCENT_SIGNIFICANT = {  # in the order of YEAR_PAIRS
    "WT1": (49.5, 58.1, 53.6, 13.9, 0.0, 0.0),
    "WT2": (40.6, 41.3, 41.3, 0.0, 0.0, 0.0),
    "WT3": (85.6, 81.4, 73.1, 55.4, 72.7, 41.9),
    "WT4": (74.9, 60.8, 64.3, 44.4, 69.6, 2.7),
}
METRICS = {  # (turbine, year, metric): the value and the ends of its 90 % interval, from Hwangbo, Johnson and Ding
    ("WT1", 2, "peak_cp"): (0.388, 0.386, 0.392),
    ("WT1", 3, "peak_cp"): (0.393, 0.390, 0.397),
    ("WT1", 2, "efficiency"): (0.969, 0.966, 0.973),
    ("WT1", 3, "efficiency"): (0.972, 0.969, 0.975),
}
