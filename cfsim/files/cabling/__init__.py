"""Readers of a fronthaul's cables, from GraphML or CSV."""
