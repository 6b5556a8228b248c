"""The tariffs page: revisions, monthly rates, packs and the log."""
