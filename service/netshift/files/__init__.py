"""Event logs, node tables and configuration files, as people save them."""
