"""Bokeh figures, built once and then fed with data. The live page and the static report share them."""
