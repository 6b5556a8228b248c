"""Encryption at rest: the cipher, passphrases, and the keys of a data directory."""
