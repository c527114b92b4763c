"""Times dswe on one pair. Runs in the peer's own environment: `python peer_pair.py PAIR.npz` prints JSON."""

import importlib.util
import json
import sys
import time
import types

import numpy as np


def main(path):
    # The package's own __init__ imports torch, which neither its matching nor its funGP needs.
    package = types.ModuleType("dswe")
    package.__path__ = list(importlib.util.find_spec("dswe").submodule_search_locations)
    sys.modules["dswe"] = package
    from dswe.covmatch import CovMatch
    from dswe.funGP import FunGP

    pair = np.load(path)
    x, y = [pair["x1"], pair["x2"]], [pair["y1"], pair["y2"]]
    wall, start = time.perf_counter(), time.process_time()
    matched = CovMatch(x, y, circ_pos=[1], thresh=0.2)
    middle = time.process_time()
    FunGP([rows[:, :1] for rows in matched.matched_data_X], matched.matched_data_y, pair["grid"])
    seconds = {"match": middle - start, "compare": time.process_time() - middle, "wall": time.perf_counter() - wall}
    print(json.dumps(seconds))


if __name__ == "__main__":
    main(sys.argv[1])
