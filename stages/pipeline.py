"""The stages of a round, in their order.

    draw:      frame -> allocation -> sample (-> listing -> sample)
    collect:   batch, batch, ... -> responses
    estimate:  totals -> weights -> estimates -> changes -> publication

Each is declared in the file that has its name. ``estimate`` runs its stages as they stand here,
so a new one takes its place by one line. Those of ``draw`` and ``collect`` are run by tasks of
their own, in ``flows/steps.py``.
"""

from .allocation.allocation import ALLOCATION
from .collection.batch import BATCH
from .collection.responses import RESPONSES
from .core.kind import StageKind
from .disclosure.publication import PUBLICATION
from .estimation.changes import CHANGES
from .estimation.estimates import ESTIMATES
from .estimation.microdata import microdata
from .estimation.replicates import replicate_imputations
from .frame.frame import FRAME
from .selection.listing import LISTING
from .selection.sample import SAMPLE
from .weighting.totals import TOTALS
from .weighting.weights import WEIGHTS

PIPELINE: tuple[StageKind, ...] = (
    FRAME,
    ALLOCATION,
    SAMPLE,
    LISTING,
    BATCH,
    RESPONSES,
    TOTALS,
    WEIGHTS,
    ESTIMATES,
    CHANGES,
    PUBLICATION,
)

KINDS: dict[str, StageKind] = {kind.name: kind for kind in PIPELINE}
# From the name of each table that ``export`` offers to its kind of stage and its declaration.
EXPORTS = {t.name: (kind, t) for kind in PIPELINE for t in kind.tables if t.exported}
# What it makes from the estimates stage when asked, with a number of replicates.
REPLICATED = {"microdata": microdata, "replicate_imputations": replicate_imputations}
