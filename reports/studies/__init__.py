"""The figures of the paper, drawn from our results, as SVG."""
