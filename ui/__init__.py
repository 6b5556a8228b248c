"""The GUI, printed documents and command line. Internal: not a public API."""
