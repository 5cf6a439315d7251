"""Unknowns that several equations have in common.

Each equation is fitted with its own copy. The joint Gaussian is then conditioned on the copies
being equal, which treats the equations' residuals as independent.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.special import chdtri

from vbpde.equations.answers import Answer

DISAGREEMENT = 1e-3  # the chance of copies that differ so much, below which they are not one


def share_unknowns(answers: Sequence[Answer]) -> list[Answer]:
    parts = [answer.parameters for answer in answers if answer.parameters]
    names = [name for part in parts for name in part.names]
    pairs = [(names.index(n), j) for j, n in enumerate(names) if n and names.index(n) < j]
    if not pairs:
        return list(answers)
    mean = np.concatenate([part.mean for part in parts])
    values = np.concatenate([part.named()[0] for part in parts])
    root = block_diag(*(part.root(len(part.mean)) for part in parts))
    naming = block_diag(*(p.naming.matrix if p.naming else np.eye(len(p.mean)) for p in parts))
    first, second = np.transpose(pairs)
    # The differences may be nearly dependent, and a QR factor loses half the digits that their
    # covariance would.
    directions, factor = np.linalg.qr(((naming[first] - naming[second]) @ root).T)
    apart = solve_triangular(factor, values[first] - values[second], trans="T")
    mean, square = mean - root @ directions @ apart, float(apart @ apart)
    root -= root @ directions @ directions.T
    covariance = root @ root.T
    agree = square < chdtri(len(pairs), DISAGREEMENT)
    covariance *= 1.0 if agree else square / len(pairs)

    shared, start = [], 0
    for answer, part in zip(answers, parts):
        own = slice(start, start := start + len(part.names))
        expansion = part.expansion[answer.question.columns]
        answer = replace(
            answer,
            mean=answer.mean + expansion @ (mean[own] - part.mean),
            covariance=expansion @ covariance[own, own] @ expansion.T,
            parameters=replace(part, mean=mean[own], covariance=covariance[own, own]),
        )
        if not agree:
            answer = replace(
                answer,
                verdict="ambiguous" if answer.verdict == "identified" else answer.verdict,
                reason=f"{answer.reason} But the equations disagree on the unknowns that they "
                "share, and the intervals are widened for that.",
            )
        shared.append(answer)
    return shared
