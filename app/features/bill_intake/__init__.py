"""What follows the reading of a bill: corrections by staff, the case, and a draft plan."""
