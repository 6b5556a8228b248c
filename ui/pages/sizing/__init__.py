"""The sizing page, which determines a contract's size (契約容量) from its appliances or loads."""
