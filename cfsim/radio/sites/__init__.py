"""Turns a user's site into drops: positions of APs and UEs, and their channel statistics."""
