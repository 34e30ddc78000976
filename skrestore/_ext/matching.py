"""Find the 8×8 patches that are most like each reference patch.

References lie on a grid of step 4, so each is four 4×4 cells, and the cost of a cell at every
displacement serves four references.
"""

# mypy: disable-error-code="annotation-unchecked, valid-type"

import numpy as np

CELL = 4
SLACK = 8


def _count_below(costs, limit):
    count: np.int32 = np.int32(0)
    for d in range(len(costs)):
        count += np.int32(costs[d] <= limit)
    return count


def _threshold(costs, wanted, guess):
    """A cost that at least ``wanted`` candidates meet and, ties apart, few more."""
    low: float = 0.0
    high: float = np.inf
    limit: float = guess
    for _ in range(48):
        count: int = _count_below(costs, np.float32(limit))
        if count < wanted:
            low = limit
        elif count <= wanted + SLACK or limit < 1e-12:
            return limit
        else:
            high = limit
        limit = 2 * limit + 1 if high == np.inf else (low + high) / 2
    return high


# pythran export match(float32[:], int, int, int, int, int, int32[:])
def match(image, width: int, first: int, rows: int, columns: int, radius: int, found) -> None:
    """Fill ``found``, for each reference, with the flat positions of its best matches.

    They come in order, itself first. ``first`` is the flat position of the first of
    ``rows × columns`` references. Displacements run from ``-radius`` to ``radius - 1``, and
    must all stay inside ``image``. Only a checkerboard of references is filled: groups overlap
    so much that the others would add 0.03 dB for twice the time.
    """
    span: int = max(2 * radius, 0)
    area: int = span * span
    wanted: int = len(found) // (rows * columns)
    # Pythran would unroll a loop of constant length, into types that take g++ minutes.
    cell: int = width + CELL - width
    cells: type(image) = np.empty(2 * (columns + 1) * area, np.float32)
    costs: type(image) = np.empty(area, np.float32)
    chosen = np.empty(area + 1, np.int32)
    best: type(image) = np.empty(area, np.float32)
    guess: np.float32 = np.float32(1)
    for row in range(rows + 1):
        for column in range(columns + 1):
            corner: int = first + CELL * (row * width + column)
            into: int = max(((row % 2) * (columns + 1) + column) * area, 0)
            a: int = max(corner, 0)
            b: int = max(corner + width, 0)
            c: int = max(corner + 2 * width, 0)
            e: int = max(corner + 3 * width, 0)
            for dy in range(span):
                shift: int = (dy - radius) * width - radius
                p: int = max(a + shift, 0)
                q: int = max(b + shift, 0)
                r: int = max(c + shift, 0)
                s: int = max(e + shift, 0)
                at: int = max(into + dy * span, 0)
                for dx in range(span):
                    upper_half: np.float32 = np.float32(0)
                    lower_half: np.float32 = np.float32(0)
                    for j in range(cell):
                        upper_half += (image[p + dx + j] - image[a + j]) ** 2
                        upper_half += (image[q + dx + j] - image[b + j]) ** 2
                        lower_half += (image[r + dx + j] - image[c + j]) ** 2
                        lower_half += (image[s + dx + j] - image[e + j]) ** 2
                    cells[at + dx] = upper_half + lower_half
        if row == 0:
            continue
        for column in range((row - 1) % 2, columns, 2):
            upper: int = max(column * area, 0)
            lower: int = max((columns + 1 + column) * area, 0)
            right: int = max(area, 0)
            for d in range(area):
                costs[d] = (cells[upper + d] + cells[upper + right + d]) + (
                    cells[lower + d] + cells[lower + right + d]
                )
            costs[radius * span + radius] = -1
            guess = np.float32(_threshold(costs, wanted, guess))
            count: int = 0
            for d in range(area):
                chosen[count] = d
                count += costs[d] <= guess
            for k in range(count):
                best[k] = costs[chosen[k]]
            corner = first + CELL * ((row - 1) * width + column)
            # A candidate's rank is the number ahead of it, which needs no branch to count.
            for k in range(count):
                cost: np.float32 = best[k]
                rank: np.int32 = np.int32(0)
                for m in range(k):
                    rank += np.int32(best[m] <= cost)
                for m in range(k + 1, count):
                    rank += np.int32(best[m] < cost)
                if rank < wanted:
                    place: int = chosen[k]
                    moved: int = (place // span - radius) * width + place % span - radius
                    found[((row - 1) * columns + column) * wanted + rank] = corner + moved
