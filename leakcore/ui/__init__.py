"""Widgets, session state and jobs: the only package that imports Streamlit."""
