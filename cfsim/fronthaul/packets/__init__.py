"""The packets that carry messages: their size on a link, and their bytes for Wireshark."""
