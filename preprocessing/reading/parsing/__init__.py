"""From cells to values: the header, columns, numbers, times and turbines."""
