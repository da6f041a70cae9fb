"""How far the plant can get from the nominal system, and the law that keeps it near."""
