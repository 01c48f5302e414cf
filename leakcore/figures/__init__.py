"""Results in, Plotly or pydeck objects out."""
