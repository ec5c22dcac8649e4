"""Optimal paths: transcription, IPOPT, refinement, the tail, the mesh and the global search."""
