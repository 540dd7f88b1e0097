"""Two- and three-point functions of corrfitter's example, against lsqfit 13.3.1."""

import pytest

from tests.benchmarks.form_factor import FITS, etas_ds, joint_fit
from tests.naive import HESSIAN

# V_00 and its error, Vno_00, F_0, chi2, dof, and the log of the evidence.
ANSWERS = [
    (0.7700046, 1.5995e-3, -0.69492, 1.2016985, 44.9600, 37, None),
    (0.7675650, 6.2115e-4, -0.75411, 1.2014995, 57.4168, 63, None),
    (0.7672905, 9.4909e-4, -0.78198, 1.2016803, 40.9956, 69, 1593.978),
    (0.7673047, 9.4803e-4, -0.78239, 1.2016833, 41.0030, 69, 1594.680),
]


@pytest.mark.parametrize(("name", "answer"), list(zip(FITS, ANSWERS, strict=True)))
def test_the_form_factor(reference_data, name, answer):
    element, error, oscillating, energy, chi2, dof, evidence = answer
    fit = joint_fit(etas_ds(reference_data / "etas-Ds.h5"), name, **HESSIAN)
    vertex = fit["vertex"].dataset.isel(initial=0, final=0, final_oscillating=0)
    heavy = fit["Ds"].dataset.isel(state=0)
    assert abs(vertex.matrix_element - element) < 0.02 * error
    assert abs(vertex.matrix_element_no - oscillating) < 0.02 * vertex.matrix_element_no_err
    assert abs(heavy.energy - energy) < 0.02 * heavy.energy_err
    assert vertex.matrix_element_err == pytest.approx(error, rel=0.01)
    for node in fit.children.values():
        assert (node["chi2"], node["dof"]) == (pytest.approx(chi2, abs=0.01), dof)
        if evidence:
            assert node["log_evidence"] == pytest.approx(evidence, abs=0.01)
    assert ("log_evidence" in vertex) == (name != "no priors")
