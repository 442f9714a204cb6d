"""`vortex`: the band projection of a cut-off vortex, with a few parameters. For any band with |C| = 1."""

from spinpolaron._solvers.methods.geminal_method import ClosedFormMethod
from spinpolaron._states.closed_forms import ClosedForm, closed_form


class Vortex(ClosedFormMethod):
    name = "vortex"

    def form(self) -> ClosedForm:
        return closed_form(self.name, self.problem.sample)
