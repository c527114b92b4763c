"""Everything about turbines: frames in, tables out. Internal: names may change."""
