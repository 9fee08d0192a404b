"""What a product, an input and a measure is, each said once: `products.py`, `inputs.py` and `measures.py`.

The layers above read these declarations, and do not test for a particular product or measure.
"""
