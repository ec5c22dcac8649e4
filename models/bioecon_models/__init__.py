"""The systems that ship with bioecon, registered in the ``bioecon.models`` entry-point group."""
