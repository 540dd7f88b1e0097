"""Files in the layouts of the production codes, from the formats in their writers' source."""

import struct

import numpy as np

T = 16
MASS = 0.4


def ensemble(count, seed=0, channels=2):
    """Values (config, channel, t) of a cosh, which survive printing with seven digits."""
    t = np.arange(T)
    noise = np.random.default_rng(seed).normal(size=(count, channels, T))
    values = (np.exp(-MASS * t) + np.exp(-MASS * (T - t))) * (1 + 0.02 * noise)
    return np.char.mod("%e", values).astype(float)


def milc(rows, job="77", t0=0, header="", names=("PION_5", "RHO_i")):
    text = (
        f'---\nJobID:   {job}\n{header}date:  "Tue Sep  6 19:51:39 2016 UTC"\n'
        f"lattice_size:   8,8,8,{T}\nquark_source_t0:   {t0}\n"
        'quark_source_ops:  [\n{ operation:  FUNNYWALL1\n}\n]\nquark_mass:  "0.03"\n...\n'
    )
    for name, row in zip(names, rows, strict=False):
        text += f"---\ncorrelator:  {name}\nmomentum:  p000\ncorrelator_key:  {name}_p000\n...\n"
        text += "".join(f"{t}\t{x:e}\t{0:e}\n" for t, x in enumerate(row))
    return text


HIREP_START = f"[SYSTEM][0]Gauge group: SU(2)\n[GEOMETRY_INIT][0]Global size is {T}x8x8x8\n"


def hirep_line(title, row, counter=1, mass=-0.9):
    values = "".join(f"{x:.16e} " for x in row)
    return f"[MAIN][0]conf #{counter} mass={mass:2.6f} {title}= {values}\n"


def hirep(rows, number, counter=1, run="run1", mass=-0.9):
    gauge = f"cnfg/{run}_{T}x8x8x8nc2rFUNnf2b2.000000m0.900000n{number}"
    lines = [
        hirep_line(f"DEFAULT_SEMWALL TRIPLET {name}", row, counter, mass)
        for name, row in zip(("g5", "g1"), rows, strict=False)
    ]
    return (
        f"[MAIN][0]Configuration from {gauge}\n"
        f"[IO][0]Configuration [{gauge}] read [0 sec 12 usec] Plaquette=5.5e-01\n"
        f"[INVERTER][10]g5QMR_mshift: cgiter (mshift,tot) = 3 ; 4\n{''.join(lines)}"
        f"[MAIN][0]Configuration #{counter}: analysed in [1 sec 2 usec]\n"
    )


def chroma_pair(rows, t0=0, width=2.0, plain=False):
    mesons = ""
    for gamma, row in zip((15, 1), rows, strict=False):
        elements = "".join(f"<elem>\n<re>{x}</re>\n<im>0</im>\n</elem>\n" for x in row)
        mesons += (
            f"<elem><gamma_value>{gamma}</gamma_value><momenta><elem><sink_mom>0 0 0</sink_mom>\n"
            f"<mesprop>{' '.join(map(str, row)) if plain else elements}</mesprop></elem></momenta>"
            "</elem>\n"
        )
    return (
        f"<elem><Mass_1>0.1</Mass_1><Mass_2>0.1</Mass_2><t0>{t0}</t0><Forward_prop_headers>\n"
        f"<Source><j_decay>3</j_decay><t_srce>0 0 0 {t0}</t_srce><wvf_param>{width}</wvf_param>"
        f"</Source></Forward_prop_headers>\n<Shell_Point_Wilson_Mesons>\n{mesons}"
        "</Shell_Point_Wilson_Mesons></elem>\n"
    )


def chroma(pairs, plaquette=0.5, update=0):
    return (
        f'<?xml version="1.0"?>\n<hadspec><update_no>{update}</update_no><ProgramInfo><Setgeom>'
        f"<latt_size>8 8 8 {T}</latt_size></Setgeom></ProgramInfo>\n<Observables><w_plaq>"
        f"{plaquette}</w_plaq></Observables>\n<Wilson_hadron_measurements>\n{pairs}"
        "</Wilson_hadron_measurements></hadspec>\n"
    )


def tmlqcd(rows):
    return "".join(
        f"{kind}  1  {t}  {row[t]:e}  {row[T - t] if 0 < t < T // 2 else 0:e}\n"
        for kind, row in zip((1, 2, 6), (rows[0], rows[1], -rows[1]), strict=True)
        for t in range(T // 2 + 1)
    )


def sfcf(rows, number, run="test_r0"):
    text = f"[run]\n\nversion     2.1\ngauge_name  /cnfg/{run}_n{number}\n\n"
    for wf, row in enumerate(rows):
        text += f"[correlator]\n\nname      f_P\nquarks    l l\noffset    0\nwf        {wf}\n"
        text += "corr_t\n" + "".join(f"{t:3} {x:+.16e} {0:+.16e}\n" for t, x in enumerate(row, 1))
        text += "\n"
    return text


XSF_HEADER = struct.pack("<4d2i", 0.13, 1.5, 0.5, 1.0, T, 1)


def ms5_xsf(rows, number):
    values = np.concatenate([rows[1], rows[0], *[rows[1]] * 8, rows[0][:2]]).astype("<c16")
    return struct.pack("<i", number) + values.tobytes()


def mesons_header(x0=0, extra=b""):
    return struct.pack("<4i", 2, 2, T, 2) + b"".join(
        struct.pack("<2d", 0.13, 0.125) + extra + struct.pack("<4i", 5, second, x0, real)
        for second, real in ((5, 1), (10, 0))
    )


def mesons(rows, number):
    """Two noise vectors about each value; the first correlator is real, the second complex."""
    noisy = rows[:, :, None] * [0.5, 1.5]
    return struct.pack("<i", number) + noisy[0].tobytes() + (noisy[1] * (1 + 2j)).tobytes()


# For each code: a file of one configuration, and the key of the first channel.
CODES = {
    "milc": (lambda rows, n: milc(rows, job=n), "PION_5_p000"),
    "hirep": (lambda rows, n: HIREP_START + hirep(rows, n), "g5"),
    "chroma": (lambda rows, n: chroma(chroma_pair(rows), 0.5 + n * 1e-6), "gamma_value_15"),
    "tmlqcd": (lambda rows, n: tmlqcd(rows), "PP"),
    "sfcf": (sfcf, "f_P wf_0"),
    "ms5_xsf": (lambda rows, n: XSF_HEADER + ms5_xsf(rows, n), "gP"),
    "mesons": (lambda rows, n: mesons_header() + mesons(rows, n), "G5_G5"),
}


def file_of(code, rows, number):
    contents = CODES[code][0](rows, number)
    return contents.encode() if isinstance(contents, str) else contents
