"""What passes between computers: publications, signed packs, desks and the shared directory."""
