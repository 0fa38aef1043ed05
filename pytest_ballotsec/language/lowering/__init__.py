"""From the surface tree to the core: scopes, types and inlining."""
