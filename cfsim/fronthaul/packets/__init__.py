"""Messages as packets: what they cost on a link, and their bytes for Wireshark."""
