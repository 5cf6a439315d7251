"""A field u(t, x) as instruments and programs write it. Each gives text and `load`'s options."""

import numpy as np


def row(values, mark=","):
    return mark.join(repr(float(value)) for value in values)


def rows(columns, mark=",", end=""):
    return "".join(row(values, mark) + end + "\n" for values in np.column_stack(columns))


def placed(u):
    return {"coordinates": {"x": u["x"]}}


def channels(u, form="CH{}", mark=","):
    return mark.join(form.format(n + 1) for n in range(u.sizes["x"]))


def start_and_step(u):
    return float(u["t"][0]), float(u["t"][1] - u["t"][0])


def rigol(u):
    head = f"X,{channels(u)},Start,Increment,\n"
    head += f"Sequence,{channels(u, 'Volt')},{row(start_and_step(u))}\n"
    return head + rows([np.arange(len(u)), u], end=","), placed(u)


def rigol_without_times(u):
    return f"{channels(u, 'CH{}V')},t0 ={{}}, tInc = {{}},\n".format(*start_and_step(u)) + rows(
        [u], end=",,"
    ), placed(u)


def owon(u):
    head = f"Channel:,CH1\nTime interval:,{1e6 * start_and_step(u)[1]}uS\n\n"
    return f"{head}index,{channels(u, 'CH{}(mV)')}\n" + rows([np.arange(len(u)), u]), placed(u)


def keysight(u):
    head = f"x-axis,{channels(u, '{}')}\nsecond,{channels(u, 'Volt')}\n"
    return head + rows([u["t"], u]), placed(u)


def tektronix_panels(u):
    def panel(line, n):
        settings = [f"Record Length,{len(u)},Points", f"Source,CH{n + 1},", "Vertical Units,V,"]
        return [*settings, ",,"][min(line, 3)]

    lines = (
        ",,".join(f"{panel(i, n)},{row([t, value])}" for n, value in enumerate(values))
        for i, (t, values) in enumerate(zip(u["t"].values, u.values))
    )
    return "".join(f"{line},\n" for line in lines), placed(u)


def tektronix(u):
    head = f"Model,MSO\nHorizontal Units,S\nSample Interval,1\nVertical Units,{channels(u, 'V')}\n"
    return f"{head},,\nTIME,{channels(u)}\n" + rows([u["t"], u]), placed(u)


def siglent(u):
    lines = [f"Source,{channels(u)}", f"Second,{channels(u, 'Volt')}", *rows([u["t"], u]).split()]
    panel = [f"Record Length,{len(u)},,", "Sample Interval,CH1:1,,", *[",,,"] * len(u)]
    return "".join(f"{a}{b}\n" for a, b in zip(panel, lines)), placed(u)


def labview(u, x_columns="One", mark="\t", decimal=".", segments=1):
    lines = [
        "LabVIEW Measurement|",
        f"Separator|{'Comma' if mark == ',' else 'Tab'}",
        f"Decimal_Separator|.\nX_Columns|{x_columns}\n***End_of_Header***|",
    ]
    for part in np.array_split(np.arange(len(u)), segments):
        own = {
            "Y_Unit_Label": "Volts",
            "X0": float(u["t"][part[0]]),
            "Delta_X": start_and_step(u)[1],
        }
        lines += ["|", f"Channels|{u.sizes['x']}|"]
        lines += [f"{key}|{channels(u, str(value), '|')}|" for key, value in own.items()]
        form = "X_Value|V_{}" if x_columns == "Multi" else "V_{}"
        names = "X_Value|" * (x_columns != "Multi") + channels(u, form, "|")
        lines += ["***End_of_Header***|", f"{names}|Comment"]
        for t, values in zip(u["t"].values[part], u.values[part]):
            cells = {
                "No": f"|{row(values, '|')}",
                "One": row([t, *values], "|"),
                "Multi": "|".join(row([t, value], "|") for value in values),
            }
            lines.append(cells[x_columns] + "|a remark" * int(t == u["t"][1]))
    return "\n".join([*lines, ""]).replace(".", decimal).replace("|", mark), placed(u)


def tecplot(u, packing="POINT", share=False):
    text = '# made\nTITLE = "a, ZONE"\nVARIABLES = "X"\n"U"\n'
    for n, frame in enumerate(u):
        shared = ", VARSHARELIST=([1]=1)" if share and n else ""
        text += f'ZONE T="z", I={len(frame)}{shared}\n'
        text += f" DATAPACKING={packing}, SOLUTIONTIME={float(frame['t'])!r}\n"
        columns = [frame] if shared else [u["x"], frame]
        text += rows(columns if packing == "POINT" else [np.array(columns)], " ")
    return text, {}


def comsol(u, mark="  "):
    names = mark.join(f"u (mol/m^3) @ t={t!r}" for t in u["t"].values.tolist())
    return f"% Model: a.mph\n% Length unit: mm\n% x{mark}{names}\n" + rows([u["x"], u.T], mark), {}


def openfoam(u, form="{!r}"):
    head = "".join(f"# Probe {n} ({x!r} 0.5 0)\n" for n, x in enumerate(u["x"].values.tolist()))
    lines = (
        " ".join([repr(t), *map(form.format, v)])
        for t, v in zip(u["t"].values.tolist(), u.values.tolist())
    )
    return f"{head}# Time\n" + "\n".join([*lines, ""]), {}


def serial(u, form="T{}:{!r}", mark=",", stamp=""):
    lines = (
        stamp + mark.join([f"t:{t!r}", *(form.format(*each) for each in enumerate(values))])
        for t, values in zip(u["t"].values.tolist(), u.values.tolist())
    )
    return "\n".join(["3,T9:0.4", "Sensors ready", *lines, ""]), placed(u)
