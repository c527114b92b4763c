"""How the speed benchmarks print a figure."""


def show(name, value, target=""):
    print(f"{name:<58}{value:>24}   {target}", flush=True)
