"""A finfish stock with a market, also killed as shrimp bycatch (Ward 1990)."""
