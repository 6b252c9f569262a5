"""The words by which the columns of tables are known, in lower case and without accents.

A name is matched whole, or word by word; see ``names.likeness``. Those that gridded files share are in
``names``, and the months in ``time.text``.
"""

from stefa_core.reading import names
from stefa_core.reading.names import vocabulary

# Places
STATION = names.STATION | vocabulary("estacao stazione stacja messstelle poste")
IDENTIFIER = STATION | vocabulary("id code")
PLACE = IDENTIFIER | vocabulary("name region country county district basin state cell point")
NUMBER = vocabulary("no nr num number id code")
LABEL = vocabulary("name label id code")
LAT = names.LAT | vocabulary("geobreite breitengrad")
LON = names.LON | vocabulary("geolaenge geolange laenge langengrad")
ELEVATION = vocabulary("elevation elev altitude alt hoehe hohe altitud")
ARC_MINUTES = vocabulary("min mins minute minutes minuten minutos m mm")
ARC_SECONDS = vocabulary("sec secs second seconds sek sekunden seg segundos s ss")
ARC_DEGREES = names.DEGREES | vocabulary("d dd g grad grados graus dec decimal")
HEMISPHERE = vocabulary("h hem hemi hemisphere dir direction ref ns sn ew we")
POINTS = {
    "north": vocabulary("n north northern nord norte"),
    "south": vocabulary("s south southern sud sur sul"),
    "east": vocabulary("e east eastern ost est este leste"),
    "west": vocabulary("w west western ouest oeste ovest"),
}
# A column of compass points under one of these is no hemisphere.
FACING = vocabulary("wind wd aspect slope side coast exposure")

# Variables
VARIABLE = vocabulary("variable variables var varname parameter param element indicator quantity measure")
VALUE = vocabulary("value values val valor valeur wert measurement reading result obsvalue datavalue")
UNITS = vocabulary("unit units")
# These name the variables only beside a column called value, or the like.
KIND = vocabulary("name key datatype type kind metric measurement series")
FURTHER = names.FURTHER | VARIABLE | {"week"}
# These tell the variable from the place in a label such as Lima_tmax.
QUANTITIES = vocabulary(
    "tmax tmin tmean tavg tmed tx tn tg tas tasmax tasmin temp temperature maxtemp mintemp rain rainfall rr "
    "pr prcp pcp ppt prec precip precipitation snow humidity rh wind pressure slp cloud sunshine radiation "
    "evap evaporation pet discharge flow streamflow runoff"
)

# Time
PARTS = {
    "year": vocabulary(
        "year years yr yyyy ano anio annee jahr anno jaar rok год 年 wateryear hydrologicalyear"
    ),
    "quarter": vocabulary("quarter qtr quartal trimestre"),
    "month": vocabulary("month months mon mo mes mois monat mese maand месяц 月"),
    "day": vocabulary("day dia jour tag giorno день 日"),
    "day of year": vocabulary("doy dayofyear yday julianday"),
    "hour": vocabulary("hour hora heure stunde"),
    "minute": vocabulary("minute minutes"),
}
# These also name measurements, such as humidity and wind direction, so their values must fit too.
SHORT_PARTS = {"month": {"mm"}, "day": {"dd", "dy"}, "hour": {"hr", "hh"}}
# Before a number in a header, as in D1 to D31.
PART_LETTERS = {"year": {"y"}, "quarter": {"q"}, "month": {"m"}, "day": {"d"}, "hour": {"h"}}
TIME = names.DATE.union(*PARTS.values())
JOINED_PARTS = vocabulary("yearmonth yearmon yrmon ym ymd")
CLOCK = vocabulary("time hhmm hourminute hrmn uhrzeit zeit") | PARTS["hour"]
EPOCH = vocabulary("epoch unix unixtime millis dt ts")
STEPS = vocabulary("t step period day week")
END = vocabulary("end ende to until bis fin stop last")
# A name made of these alone, with one of the first, spells the time: decimal_year, day_of_week.
CALENDAR = TIME | vocabulary("week weekday dow")
OF_TIME = vocabulary("of start begin decimal dec frac fractional julian local utc iso number num")
MONTH_INITIALS = "JFMAMJJASOND"
ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
# Numbered columns that are several things, and not one thing at several times.
NUMBERED = (
    PLACE
    | VARIABLE
    | vocabulary("s st x v f col column pc eof item band feature gene member sensor bio ch channel")
)

# Numbers that are no measurements
ROW_NUMBERS = vocabulary("index row rowid rownumber no nr record recno objectid fid sno slno serial")
RECORDS = vocabulary("row record recno index seq sequence obs observation")
COUNTING = ROW_NUMBERS | RECORDS | vocabulary("id n num number s sr sl lfd system count counter")
FLAGS = vocabulary("flag flags flg qc qa qf qn qual quality qualifier qualitat qualite attributes")
# These make a flag only after the name of another column.
FLAG_ENDINGS = vocabulary("q qc qa cd code status source src valid validity")
# Quality of these is measured.
MEASURED_QUALITY = vocabulary("air water soil index life sleep")
TOTALS = vocabulary(
    "total totals sum summe mean average avg annual ann anual annuel yearly year jahr jahressumme gesamt "
    "djf mam jja son win spr aut winter spring summer autumn jd dn"
)

# Marks among numbers
TRACE = vocabulary("t tr trace traces ip")
BEYOND_LIMIT = vocabulary("bdl bld lod loq")

DEFAULT_SHEETS = vocabulary("sheet tabelle feuil hoja foglio planilha blad data")
