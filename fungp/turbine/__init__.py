"""What a comparison of two curves means for a wind turbine. Internal: names may change."""
