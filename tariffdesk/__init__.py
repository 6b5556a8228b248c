"""The wheel's only top-level package. It contains the launcher, `app`, `ui` and `resources`."""
