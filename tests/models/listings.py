"""Listings with our own numbers, in the layouts that solvers print."""

import numpy as np

SPAN = np.round(np.sin(np.linspace(0, np.pi, 161)), 6).tolist()


def nastran(title, values, first=1, subcase=1):
    pages = []
    for start in range(0, len(values), 50):
        pages += [
            f"1    BRIDGE DECK{'MARCH  12, 2024  MSC.NASTRAN 11/25/23':>90}   PAGE {start // 50 + 12:5d}",
            f"{'     DEFAULT':132}\n0{'SUBCASE':>115} {subcase:<15}\n \n{' '.join(title):^128}\n ",
            "      POINT ID.   TYPE          T1             T2             T3",
            *(
                f"{first + start + i:14d}      G    {f'{v: .6E}' if v else ' 0.0':15} 0.0            0.0"
                for i, v in enumerate(values[start : start + 50])
            ),
        ]
    return "\n".join(pages) + "\n"


def _abaqus(heading, header, rows, largest):
    head = f"\n\n   THE FOLLOWING TABLE IS PRINTED {heading}\n  \n{header}\n  \n"
    if not rows:
        return head + "\n          ALL VALUES IN THIS TABLE ARE ZERO\n\n"
    return head + "\n".join(rows) + f"\n\n MAXIMUM       {largest:12.4E}\n AT NODE              1\n"


def abaqus_nodes(name, values, quantity="U"):
    header = f"       NODE FOOT-  {quantity + '1':15}{quantity}2\n            NOTE"
    rows = [f"{node:11d}    {u:15.7E}{0:15.7E}" for node, u in values.items()]
    return _abaqus(f"FOR NODES BELONGING TO NODE SET {name}", header, rows, max(values.values(), default=0))


def abaqus_elements(kind, values):
    rows = [f"{element:11d}   1       {s:12.4E}" for element, s in values.items()]
    header = "    ELEMENT  PT FOOT-       MISES\n                NOTE"
    return _abaqus(f"AT THE INTEGRATION POINTS FOR ELEMENT TYPE {kind}", header, rows, max(values.values()))


def ansys(values, substep=1):
    """Its negative numbers touch, and their exponents have three digits."""

    def number(v):
        mantissa, exponent = f"{v * 10:.4E}".split("E")
        return f"{'-' if v < 0 else ' '}0.{mantissa.lstrip('-').replace('.', '')}E{int(exponent):+04d}"

    text = "\n PRINT U    NODAL SOLUTION PER NODE\n"
    for start in range(0, len(values), 37):
        text += (
            f" \n  ***** POST1 NODAL DEGREE OF FREEDOM LISTING *****\n \n  LOAD STEP=     1  SUBSTEP={substep:6d}\n"
            f"   TIME={substep:10.4f}      LOAD CASE=   0\n \n"
            "  THE FOLLOWING DEGREE OF FREEDOM RESULTS ARE IN THE GLOBAL COORDINATE SYSTEM\n \n"
            "    NODE       UX           UY\n"
        )
        rows = enumerate(values[start : start + 37], start + 1)
        text += "".join(f"{node:8d} {number(v)}{number(-v)}\n" for node, v in rows)
    return text + "\n MAXIMUM ABSOLUTE VALUES\n NODE         81           81\n VALUE   0.10000E+001-0.10000E+001\n"


def openfoam(values):
    names = ["Time", "Cd", "Cs", "Cl", "Cd(f)", "Cd(r)"]
    head = "# Force coefficients\n# dragDir     : (1.000000e+00 0.000000e+00 0.000000e+00)\n#\n# "
    rows = (
        f"{i:<14}\t" + "\t".join(f"{each:.6e}" for each in (v, 0, -1, v / 2, v / 2)) for i, v in enumerate(values, 1)
    )
    return head + "\t".join(f"{name:14}" for name in names) + "\n" + "\n".join(rows) + "\n"
