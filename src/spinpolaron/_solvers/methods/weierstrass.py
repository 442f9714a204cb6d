"""`weierstrass`: the paper's ansatz, for Landau and ideal bands."""

from spinpolaron._solvers.methods.geminal_method import ClosedFormMethod
from spinpolaron._solvers.solution import Sector
from spinpolaron._states.closed_forms import ClosedForm, closed_form
from spinpolaron._support.errors import InputError
from spinpolaron.bands._models.landau import MagneticBand


class Weierstrass(ClosedFormMethod):
    name = "weierstrass"

    def check(self, sector: Sector) -> None:
        if not isinstance(self.problem.magnet.band, MagneticBand):
            raise InputError(
                "weierstrass is for Landau and ideal bands only. Use the method vortex, free or exact."
            )
        super().check(sector)

    def form(self) -> ClosedForm:
        return closed_form(self.name, self.problem.sample)
