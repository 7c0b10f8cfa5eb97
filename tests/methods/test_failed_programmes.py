"""What is said when HiGHS does not solve a linear programme."""

import numpy as np
import pytest

from samplewright.errors import InputError
from samplewright.methods.arrays import Matrix
from samplewright.methods.disclosure.deviations import Demands, Limits
from samplewright.methods.disclosure.programmes import Programmes
from samplewright.methods.disclosure.sensitivity import Records, Rules
from samplewright.methods.disclosure.tables import Linked, Table
from samplewright.methods.disclosure.variables import Variables
from samplewright.methods.weighting.calibration import Margins, calibrate


def test_calibration_does_not_claim_that_weights_exist_if_its_programme_fails():
    count = Margins(["N"], Matrix(np.ones((4, 1))), np.array([40.0]))
    # HiGHS takes 1e20 and more for infinity, and rejects that as a lower bound.
    with pytest.raises(InputError, match="whether any weights meet the totals is not") as refusal:
        calibrate(np.full(4, 10.0), count, "linear", (1e25, 1e26))
    assert "HiGHS" in refusal.value.details


def test_a_suppression_that_cannot_be_solved_is_a_refusal():
    both, room = np.arange(2), np.ones(2)
    records = Records(room, both, room > 0, room < 0)
    variables = Variables(Linked([Table(both, 2)]), [records], np.zeros((0, 1)), Rules(3, 0.1, 0.1))
    fall_below_zero = Demands(Matrix(np.array([[1.0, 0.0]])), np.array([-5.0]))
    with pytest.raises(InputError, match=r"no public version\. The estimates are stored"):
        Programmes(Limits(variables, room, room)).cheapest(fall_below_zero, 0, both, room)
