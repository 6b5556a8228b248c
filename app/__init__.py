"""Calculations and storage, with no Qt. Internal: the public interface is the command line."""
