"""Simulated irradiance at Brasília, and its text in the layout of each network."""

import numpy as np
import pandas as pd
import pvlib

LAT, LON = -15.601, -47.713
DAY = "2019-04-15"


def sky(step="1min", lon=LON, sunny=("12:00", "17:59"), days=1):
    times = pd.date_range(DAY, periods=days * (pd.Timedelta("1D") // pd.Timedelta(step)), freq=step)
    mu = np.cos(np.radians(pvlib.solarposition.get_solarposition(times, LAT, lon)["zenith"])).clip(0)
    minutes = pd.DataFrame({"ghi": 0.0, "dni": 0.0, "dhi": 150 * mu})
    minutes.iloc[times.indexer_between_time(*sunny), 1] = 800
    return minutes.assign(ghi=minutes["dni"] * mu + minutes["dhi"]).round()


def sonda(minutes, station=10, stamp=""):
    return "".join(
        f"{station};{t:%Y;%j;}{t.strftime(stamp)}{t.hour * 60 + t.minute};{g};{b};{d}{';N/S' * 9}\n"
        for t, g, b, d in minutes.astype(object).fillna("N/A").itertuples()
    )


def bsrn(minutes):
    head = "*U0001\n 71  4 2019  1\n         2         3         4        -1\n*U0004\n -1 -1 -1\n 13  2\n"
    head += (
        f"Brasilia\n{'XXX':20} XXX\n{'XXX':15} XXX\n  74.399 132.287 1023 XXXXX\n -1 -1 -1\n   0  0  -1 -1\n"
    )
    rows = (
        f" {t.day:2} {t.hour * 60 + t.minute:4}   {g:4.0f}   1.2 -999 -999   {b:4.0f} -99.9 -999 -999\n"
        f"           {d:4.0f}   0.1 -999 -999    348   0.3  347  349     19.3  80.5  898\n"
        for t, g, b, d in minutes.fillna(-999).itertuples()
    )
    return head + "*C0100\n" + "".join(rows) + "*U0300\n 15    0      0   0.0    0    0\n"


def pangaea(minutes):
    head = (
        "/* DATA DESCRIPTION:\nCitation:\tBasic measurements of radiation, simulated\n"
        f"Coverage:\tLATITUDE: {LAT} * LONGITUDE: {LON}\n\tDATE/TIME START: {DAY}T00:00:00\n"
        f"Event(s):\tBRB (Brasilia) * LATITUDE: {LAT} * LONGITUDE: {LON} * ELEVATION: 1023.0 m\n"
        "Parameter(s):\tDATE/TIME (Date/Time) * GEOCODE\n\tDirect radiation [W/m**2] (DIR)\n*/\n"
    )
    columns = {"SWD [W/m**2]": minutes["ghi"], "DIR max [W/m**2]": 999, "DIR [W/m**2]": minutes["dni"]}
    table = pd.DataFrame({**columns, "DIF [W/m**2]": minutes["dhi"]}).rename_axis("Date/Time")
    return head + table.to_csv(sep="\t", date_format="%Y-%m-%dT%H:%M")


def sonda_sd(minutes):
    head = f"XYZ,Somewhere,lat:{LAT},lon:{LON},alt:1023\n"
    head += "acronym,timestamp,glo_avg,dir_avg,dif_avg\n,,W/m2,W/m2,W/m2\n"
    return head + "".join(f"XYZ,{t},{g},{b},{d}\n" for t, g, b, d in minutes.itertuples())


def sonda_sd_labelled(minutes):
    head = "SONDA\nIdentificação da coluna >\tacronym\ttimestamp\tglo_avg\tdir_avg\tdir_avg_dqc\tdif_avg\n"
    rows = "".join(f"BRB\t{t}\t{g}\t{b}\t\t{d}\n" for t, g, b, d in minutes.itertuples())
    return head + "Unidade >\t\t\tW/m2\tW/m2\t\tW/m2\n" + rows


def surfrad(minutes, lon=LON):
    ends = minutes.shift(freq=minutes.index[1] - minutes.index[0])
    return f" Brasilia\n  {LAT} {lon} 1023 m version 1\n" + "".join(
        f" {t:%Y %j %m %d %H %M} 0.0 90.0 {g} 0 0.0 0 {b} 0 {d} 0{' -9999.9 1' * 16}\n"
        for t, g, b, d in ends.itertuples()
    )
