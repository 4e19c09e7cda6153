"""SOAP (Vyas and others 2024): Adam, on the principal axes of a layer's gradients.

The summaries of a series are nearly collinear, so steps that are scaled weight by weight crawl.
"""

import numpy as np

MOMENTUM = 0.95
MEMORY = 0.99  # of the second moments
REFRESH = 20  # steps between new axes


class Soap:
    """The moments of the gradients of one matrix."""

    def __init__(self, matrix):
        rows, columns = matrix.shape
        self.steps = 0
        self.mean = np.zeros_like(matrix)
        self.square = np.zeros_like(matrix)  # on the axes
        self.row_axes = np.eye(rows, dtype=matrix.dtype)
        self.column_axes = np.eye(columns, dtype=matrix.dtype)
        self.row_products = np.zeros((rows, rows), matrix.dtype)
        self.column_products = np.zeros((columns, columns), matrix.dtype)

    def direction(self, gradient):
        """Take in a gradient, and return the way uphill, with entries of about one or less."""
        gradient = gradient + 1e-15  # a dead unit's moments would else sink to slow subnormals
        self.row_products += (1 - MEMORY) * (gradient @ gradient.T - self.row_products)
        self.column_products += (1 - MEMORY) * (gradient.T @ gradient - self.column_products)
        if self.steps % REFRESH == 0:
            self.turn_axes()
        self.steps += 1

        self.mean += (1 - MOMENTUM) * (gradient - self.mean)
        self.square += (1 - MEMORY) * (self.on_axes(gradient) ** 2 - self.square)
        mean = self.on_axes(self.mean) / (1 - MOMENTUM**self.steps)
        size = np.sqrt(self.square / (1 - MEMORY**self.steps)) + 1e-8
        return self.row_axes @ (mean / size) @ self.column_axes.T

    def turn_axes(self):
        """Find the axes anew, and carry the second moments over, as if they were uncorrelated."""
        row_axes = np.linalg.eigh(self.row_products).eigenvectors
        column_axes = np.linalg.eigh(self.column_products).eigenvectors
        row_shares = (row_axes.T @ self.row_axes) ** 2
        column_shares = (column_axes.T @ self.column_axes) ** 2
        self.square = row_shares @ self.square @ column_shares.T
        self.row_axes, self.column_axes = row_axes, column_axes

    def on_axes(self, matrix):
        return self.row_axes.T @ matrix @ self.column_axes
