"""One record for each input signal. Detection, conversion, averaging and the sensor checks all follow from it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import polars as pl


@dataclass(frozen=True)
class Signal:
    """What is known about one column of the input."""

    # The canonical unit comes first. Each has a factor and an offset: canonical = value × factor + offset.
    units: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    bounds: tuple[float, float] | None = None  # of what a working sensor gives, in the canonical unit
    # Two columns that could each be the signal refuse the table; but of an extra signal, neither is then read.
    role: Literal["required", "optional", "extra", "power_substitute"] = "optional"
    # A bearing runs from 0 to 360°, an offset from -180 to 180°; a spread is pooled when rows are averaged;
    # a switch is 1 for on and 0 for off. Only side tables have columns of the kind time.
    kind: Literal["number", "bearing", "offset", "spread", "switch", "text", "key", "time"] = "number"
    unit_from: str | None = None  # the signal whose unit it shares, where its name gives none
    is_large: bool = False  # it can reach a thousand, so 1,234 and 9999 may be what they seem
    stuck_rows: int = 0  # the fewest equal readings in a row that can mean a stuck sensor; 0 for no check
    # As exported, in lower case and run together; a unit or a word such as "average" may be added. Only a whole name
    # matches, so a maximum or a reactive power is never taken for the mean. Names after a bar are vaguer: they serve
    # only where the table has none from before it.
    names: str = ""
    tidy: Callable[[pl.Series], pl.Series] | None = None  # in a side table, what makes plain numbers of its cells

    @property
    def unit(self) -> str:
        """The canonical unit."""
        return next(iter(self.units))

    def convert(self, values: pl.Series, unit: str | None) -> pl.Series:
        """From `unit` to the canonical one; but an energy becomes kWh, and a share of rated power percent."""
        factor, offset = self.units.get(unit or "", (1, 0))
        if (factor, offset) == (1, 0):
            return values
        # Dividing by a thousand, unlike multiplying by its inverse, gives the number that the decimal spelling would.
        whole = factor < 1 and (1 / factor).is_integer()
        array = values.to_numpy() / (1 / factor) if whole else values.to_numpy() * factor + offset
        return pl.Series(values.name, array, nan_to_null=True)


WATTS = {"kW": (1, 0), "W": (1e-3, 0), "MW": (1e3, 0)}
RELATIVE = {"percent": (1, 0), "fraction": (100, 0)}
ENERGY = {"kWh": (1, 0), "Wh": (1e-3, 0), "MWh": (1e3, 0)}
ANGLE = {"degrees": (1, 0), "radians": (180 / math.pi, 0)}
_SPEED = {"m/s": (1, 0), "km/h": (1 / 3.6, 0), "knots": (1852 / 3600, 0), "mph": (0.44704, 0), "ft/s": (0.3048, 0)}
_ROTATION = {"rpm": (1, 0), "rad/s": (30 / math.pi, 0)}
_TEMPERATURE = {"C": (1, 0), "K": (1, -273.15), "F": (5 / 9, -160 / 9), "degrees": (1, 0)}
_HPA = {"hPa": (1, 0), "Pa": (0.01, 0), "kPa": (10, 0), "bar": (1e3, 0), "inHg": (33.8639, 0), "mmHg": (1.33322, 0)}
_WIND_SPEED = """windspeed ws wspd wspeed windspd wndspd windvelocity windvel vwind nacellewindspeed windspeednacelle
    hubwindspeed windspeedathubheight windspeedhubheight hubheightwindspeed windspeedhub ambwindspeed ambientwindspeed
    wmethorwdspd horwdspd wtcacwindsp windgeschwindigkeit windgeschw wgeschw vitessevent velocidadviento velviento
    velocidadevento velocitavento windsnelheid vindhastighed vindhastighet predkoscwiatru ruzgarhizi 风速"""
_ANEMOMETER = f"""{_WIND_SPEED} windspeedsensor windspeedanemometer windsensor anemometer anemometre anemometro anemo"""
_DEVIATION = "std sd stdev stddev standarddeviation sigma stdabw standardabweichung ecarttype desviacion"

SIGNALS = {
    "turbine": Signal(role="required", kind="key", names="""
        turbine turbineid turbinename turbineno turbinenr turbinenumber turbinecode turbid windturbine windturbineid
        windturbinename wtg wtgid wtgname wtgno wtgnumber wt wtid wec wecid assetid assetname wturturnam wea weaid weanr
        weaname anlage anlagenname anlagennummer anlagennr windenergieanlage eolienne nomeolienne aerogenerador
        aerogerador aerogeneratore turbina 风机编号 | asset unit unitid unitname unitno device deviceid devicename
        machine machineid maschine maquina station stationid stationname plant plantno systemname systemnumber
        serialnumber serialno serial seriennummer seriennr turbinelabel turbinetag wtgtag title name id
        stationnr stationno stationnumber | anl anlnr wka wkanr"""),
    "site": Signal(kind="key", names="""
        site siteid sitename windfarm windfarmid windfarmname farm farmid farmname windpark park parkid parkname
        parc parceolien parque parqueeolico | plant plantname plantid project projectname standort"""),
    "timestamp": Signal(role="required", kind="key", names="""
        timestamp time datetime date dateandtime datetimestamp tmstamp ttimestamp pctimestamp timedate zeit zeitstempel
        zeitpunkt datum datumzeit datumuhrzeit datumundzeit datumunduhrzeit uhrzeit horodatage horodate dateheure
        dateetheure heure fecha fechahora fechayhora hora datahora dataora tijd tid 时间
        | ts dt t epoch unixtime unixtimestamp epochtime logtime recordtime readingtime sampletime measurementtime
        timeofday day data ora tag jour dia hour period interval"""),
    "wind_speed": Signal(_SPEED, (0, 60), role="required", stuck_rows=6, names=f"""
        {_WIND_SPEED} | wind speed v vent viento vento velocity vitesse velocidad wtcprwindsp wnacwdspd anemometer
        | wg wgs geschwindigkeit geschw windgesch windg"""),
    "power": Signal(WATTS | RELATIVE | ENERGY, role="required", is_large=True, stuck_rows=6, names="""
        power activepower poweractive actpower actpwr pwr pow pavg pact patv realpower poweroutput outputpower
        activepoweroutput electricalpower electricpower generatedpower powergenerated powerproduction lvactivepower
        wturw grdprodpwr gridproductionpower wtcactpower leistung wirkleistung puissance puissanceactive
        potencia potenciaactiva potenciaativa potenza potenzaattiva vermogen effekt mocczynna 有功功率
        | p gridpower gridactivepower netpower generatorpower totalactivepower output moc 功率 genpower
        genactivepower generatoractivepower realpoweroutput powerout
        | leist lstg wirkl wirkleist pwirk pel elleistung istleistung"""),
    "relative_power": Signal(RELATIVE, role="power_substitute", names="""
        normpw | normalizedpower normalisedpower powernormalized powernormalised normpower relativepower"""),
    "energy": Signal(ENERGY, role="power_substitute", names="""
        energy activeenergy energyexport energyproduced energyproduction energyyield energie energia ertrag
        prodlatestavgtotactpwr
        | production produktion produccion generation yield"""),
    "wind_direction": Signal(ANGLE, (-180, 360), kind="bearing", stuck_rows=18, names="""
        winddirection winddir wd wdir waavg absolutewinddirection winddirectionabsolute ambwinddirabs wmethorwddir
        ambientwinddirabsolute horwddir wtcwinddirection windrichtung directionvent direccionviento
        direcaovento direzionevento windrichting vindretning 风向
        | winddirabs winddirabsolute abswinddir truewinddirection winddirectiontrue ambientwinddirection
        ambientwinddirectionabsolute windrichtungabsolut directionabsoluevent wnddir winddirec kierunekwiatru ruzgaryonu
        | direction dir wnacwddir direccion
        | nacellewinddirection nacellewinddir winddirectionnacelle hubwinddirection
        | wr windri windricht windrichtg wrichtung richtung"""),
    "air_density": Signal({"kg/m3": (1, 0)}, (0.6, 1.7), names="""
        airdensity rho airdens wmetairden luftdichte densiteair densitelair densidadaire | density densidad
        | nacelleairdensity ambientairdensity ambairdensity densidadear densitaaria luchtdichtheid 空气密度"""),
    "temperature": Signal(_TEMPERATURE, (-60, 60), stuck_rows=36, names="""
        temperature ambienttemperature ambienttemp ambtemp tempamb tamb temperatureambient outdoortemperature
        outdoortemp outsidetemperature outsidetemp externaltemperature exttemp airtemperature airtemp otavg etmp
        wmetenvtmp envtmp wtcambietmp aussentemperatur aussentemp umgebungstemperatur lufttemperatur temperatur
        temperatureexterieure temperatureambiante temperatura temperaturaambiente temperaturaexterior 环境温度
        | envirtemp environmenttemperature environmenttemp environmentaltemperature envtemp cs101ambienttemp ambtmp
        ambienttmp tempambient tempext tempoutdoor tempoutside externaltemp temperatureoutside temperatureoutdoor
        outdoorairtemperature outsideairtemperature ambientairtemperature umgebungstemp buitentemperatuur
        temperaturaexterna temperaturaesterna tempambiente udetemperatur utetemperatur
        | temp wnacextmp nacelleambienttemperature
        | nacelleoutdoortemp nacelleoutdoortemperature nacelleoutsidetemp nacelleoutsidetemperature nacelleambienttemp
        nacelleambienttemp1 nacelleexternaltemperature ambienttemperature1 ambienttemp1
        | taussen tempaussen temperaturaussen aussent aussen tumg tumgebung tempumgebung umgebtemp umgtemp lufttemp"""),
    "pressure": Signal(_HPA, (500, 1100), is_large=True, names="""
        pressure airpressure ambientpressure atmosphericpressure barometricpressure wmetenvpres envpres luftdruck
        pression pressionatmospherique presion presionatmosferica | pres press baro"""),
    "humidity": Signal(RELATIVE, (0, 105), names="""
        humidity relativehumidity relhumidity airhumidity rh wmetenvhum luftfeuchte luftfeuchtigkeit humidite
        humiditerelative humedad humedadrelativa | hum"""),
    "wind_speed_std": Signal(_SPEED, (0, 15), kind="spread", unit_from="wind_speed", names=" ".join(
        f"{name}{word} {word}{name}" for name in _WIND_SPEED.split() for word in _DEVIATION.split())),
    "turbulence_intensity": Signal({"fraction": (1, 0), "percent": (0.01, 0)}, (0, 1), kind="spread", names="""
        turbulenceintensity ti turbulenzintensitat intensiteturbulence | turbulence turbulenz"""),
    "wind_shear": Signal(bounds=(-2, 3), names="windshear shear shearexponent windshearexponent"),
    "pitch": Signal(ANGLE, (-15, 100), names="""
        pitch pitchangle bladeangle bladepitch bladepitchangle pitchposition bladeanglepitchposition baavg
        wrotblpthangval blpthangval bldspitchangle bladespitchangle pitchwinkel blattwinkel anglepale anglecalage
        angulopala angulopitch angulopaso | bladeanglepitchpositiona wtcpitcposa pab1 pitcha pitch1 pitchangle1
        blattw pitchanglea bladeanglea bladeangle1 blade1pitchangle bladeapitchangle"""),
    # Some exports give the generator's speed under these names.
    "rotor_speed": Signal(_ROTATION, (0, 3000), names="""
        rotorspeed rotorrpm rsavg rtrrpm wrotrotspd rotspd wtcmainsrpm rotordrehzahl vitesserotor velocidadrotor
        | rpm drehzahl rotation | drehz rotordrehz drehzahlrotor nrotor rotor"""),
    # Some controllers count the twists of the cable, up to three either way.
    "nacelle_position": Signal(ANGLE, (-1080, 1080), kind="bearing", names="""
        nacelleposition nacelledirection nacelleangle nacelleorientation nacelleheading nacdirection nacpos ndir
        yaavg wnacdir wtcnacelpos gondelposition gondelrichtung positionnacelle orientationnacelle
        posiciongondola | yaw yawangle yawposition azimuth
        | nacelposition nacelpositionincludingcabletwisting nacellepositionincludingcabletwisting wtcscyawpos wyawywang
        ywang nacellepos nacelledir nacdir nacelleazimuth nacelleyawposition yawpos yawdirection 机舱位置
        | gondelpos gondel gondelstellung gondelausrichtung gondelwinkel azimut"""),
    "yaw_error": Signal(ANGLE, (-360, 360), kind="offset", names="""
        yawerror yawmisalignment vaavg relativewinddirection winddirectionrelative ambwinddirrelative
        ambientwinddirrelative wmethorwddirrel | vaneposition vaneangle vaneposition12
        | winddirrel winddirrelative relwinddir relativewinddir windrichtungrelativ yawdeviation wtcyawerror"""),
    "status": Signal(kind="text", names="""
        status statuscode turbinestatus wturturst betriebsstatus statut estado
        | state turbinestate operatingstate operatingstatus operationalstate operatingmode betriebszustand etat"""),
    # Also made from Greenbyte's columns "Lost Production to Curtailment (...)".
    "curtailment_cause": Signal(role="extra", kind="text", names="curtailmentcause"),
    "power_setpoint": Signal(WATTS | RELATIVE, (0, math.inf), unit_from="power", is_large=True, names="""
        powersetpoint activepowersetpoint setpointpower powerreference powerref wtcpowerrefendvalue
        leistungssollwert sollleistung consignepuissance consignapotencia | powerlimit activepowerlimit setpoint
        | activepowerreference gridproductionpowersetpoint gridproductionpowerreference psoll sollwert"""),
    "toggle": Signal(role="extra", kind="switch", names="""
        toggle togglestate togglestatus togglesignal toggleflag toggleon toggleonoff toggled togglemode
        | upgradeon upgradeactive upgradeenabled featureon featureactive featureenabled"""),
    # One public export labels it kWh, although it holds kW. A true energy is far below the power, and is left out.
    "reference_power": Signal(WATTS | RELATIVE | {"kWh": (1, 0)}, (0, math.inf), role="extra", unit_from="power",
        is_large=True, names="""
        referencepower theoreticalpower theoreticalpowercurve theoreticalactivepower powertheoretical warrantedpower
        guaranteedpower contractualpower contractpower potentialpowerdefaultpc theoretischeleistung referenzleistung
        puissancetheorique puissancegarantie potenciateorica potenciagarantizada 理论功率
        | expectedpower powerexpected powercurvepower"""),
    **{f"wind_speed_{number}": Signal(_SPEED, (0, 60), role="extra", unit_from="wind_speed", names=" ".join([
        *(f"{name}{number}" for name in _ANEMOMETER.split()), f"anemometer{number}windspeed",
        f"{order}windspeed windspeed{order} {order}anemometer {siemens}"]))
        for number, order, siemens in ((1, "primary", "wtcprwindsp"), (2, "secondary", "wtcsewindsp"))},
    "generator_speed": Signal(_ROTATION, (-100, 3000), role="extra", is_large=True, names="""
        generatorspeed generatorrpm genspeed genrpm genspd dsavg generatorrotationalspeed wgenspd wgenrotspd wtcgenrpm
        gendrehzahl gendrehz generatordrehz ngen
        generatordrehzahl drehzahlgenerator vitessegeneratrice vitessegenerateur velocidadgenerador 发电机转速"""),
}  # fmt: skip
