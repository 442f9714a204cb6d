from types import SimpleNamespace

from spinpolaron._cli.output import print_warnings
from spinpolaron._support.doubts import Doubt, DoubtCode

KINDS = ("moving-lower", "too-large", "frozen-flavour", "magnons-attached", "metal", "coarse-grid")


def polaron(carrier, flips, codes):
    warnings = [Doubt(DoubtCode(code), f"Text of {code} for the {carrier} with {flips}.") for code in codes]
    return SimpleNamespace(carrier=carrier, flips=flips, warnings=warnings, doubts=codes)


def test_each_kind_comes_once_gravest_first_and_at_most_four_in_full(capsys):
    polarons = [polaron("hole", flips, KINDS) for flips in (1, 2, 3)] + [polaron("electron", 2, ["metal"])]
    print_warnings([text for each in polarons for text in each.warnings], polarons)
    *in_full, brief = capsys.readouterr().err.splitlines()
    assert [line.partition(":")[0] for line in in_full] == [
        "Warning (metal; flips 1..3; hole and electron)",
        "Warning (frozen-flavour; flips 1..3; hole)",
        "Warning (too-large; flips 1..3; hole)",
        "Warning (coarse-grid; flips 1..3; hole)",
    ]
    assert "magnons-attached (flips 1..3; hole), moving-lower" in brief and "Text of" not in brief


def test_messages_without_a_code_are_all_printed(capsys):
    print_warnings(["One.", "Two.", "One."])
    assert capsys.readouterr().err == "Warning: One.\nWarning: Two.\n"
