"""Compare a contract's cost with that of other plans, sizes, revisions and competitors' offers."""
