"""The mathematics, on NumPy arrays. "The book" is Van Imhoff and Keilman (1991), LIPRO 2.0."""
