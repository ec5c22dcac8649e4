"""Models and results as HTML for notebooks and reports, and models as plain text."""

from .model import model_html, model_record, model_text
from .results import equilibrium_html, path_html, steady_html

__all__ = [
    "equilibrium_html",
    "model_html",
    "model_record",
    "model_text",
    "path_html",
    "steady_html",
]
