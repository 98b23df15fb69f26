"""The planners. Users reach them by name, through `epigym.make_policy`."""
