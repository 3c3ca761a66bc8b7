"""The papers' tables and figures, one module each: `torchsep run experiment=NAME`.

The wheel holds this folder under another name, so these modules import each other relatively.
"""
