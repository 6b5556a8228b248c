"""Case input widgets that several pages share."""
