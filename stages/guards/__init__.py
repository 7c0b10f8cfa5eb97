"""Guards: the checks that flag a figure which may be wrong although it could be computed."""
