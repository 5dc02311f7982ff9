"""A fronthaul's cables, from GraphML or CSV."""
