"""The names under which vendors and people export each signal, in lower case and run together.

Only a whole name matches, so a minimum, a maximum, a reactive or a theoretical power is never taken for the mean.
Words such as "average", and a unit, may be added to any of them. A name after the bar is vague: it serves only where
the table has no name from before the bar.
"""

_WIND_SPEED = (
    "windspeed ws wspd wspeed windspd wndspd windvelocity windvel vwind nacellewindspeed windspeednacelle hubwindspeed "
    "windspeedathubheight windspeedhubheight hubheightwindspeed windspeedhub ambwindspeed ambientwindspeed "
    "wmethorwdspd horwdspd wtcacwindsp "
    "windgeschwindigkeit windgeschw vitessevent velocidadviento velviento velocidadevento velocitavento windsnelheid "
    "vindhastighed vindhastighet predkoscwiatru ruzgarhizi 风速"
)
_DEVIATION = "std sd stdev stddev standarddeviation sigma stdabw standardabweichung ecarttype desviacion"

ALIASES = {
    "turbine": (
        "turbine turbineid turbinename turbineno turbinenr turbinenumber turbinecode turbid windturbine windturbineid "
        "windturbinename wtg wtgid wtgname wtgno wtgnumber wt wtid wec wecid assetid assetname wturturnam "
        "wea weaid weanr weaname anlage anlagenname anlagennummer anlagennr windenergieanlage eolienne nomeolienne "
        "aerogenerador aerogerador aerogeneratore turbina 风机编号 "
        "| asset unit unitid unitname unitno device deviceid devicename machine machineid maschine maquina station "
        "stationid stationname plant plantno systemname systemnumber serialnumber serialno serial seriennummer "
        "seriennr turbinelabel turbinetag wtgtag title name id"
    ),
    "site": (
        "site siteid sitename windfarm windfarmid windfarmname farm farmid farmname windpark park parkid parkname "
        "parc parceolien parque parqueeolico | plant plantname plantid project projectname standort"
    ),
    "timestamp": (
        "timestamp time datetime date dateandtime datetimestamp tmstamp ttimestamp pctimestamp timedate zeit "
        "zeitstempel zeitpunkt datum datumzeit datumuhrzeit datumundzeit datumunduhrzeit uhrzeit horodatage "
        "horodate dateheure dateetheure heure fecha fechahora fechayhora hora datahora dataora tijd tid 时间 | ts dt "
        "t epoch unixtime unixtimestamp epochtime logtime recordtime readingtime sampletime measurementtime "
        "timeofday day data ora tag jour dia hour period interval"
    ),
    "wind_speed": (
        f"{_WIND_SPEED} | wind speed v vent viento vento velocity vitesse velocidad wtcprwindsp wnacwdspd anemometer"
    ),
    "power": (
        "power activepower poweractive actpower actpwr pwr pow pavg pact patv realpower poweroutput outputpower "
        "activepoweroutput electricalpower electricpower generatedpower powergenerated powerproduction lvactivepower "
        "wturw grdprodpwr gridproductionpower wtcactpower leistung wirkleistung puissance puissanceactive "
        "potencia potenciaactiva potenciaativa potenza potenzaattiva vermogen effekt mocczynna 有功功率 "
        "| p gridpower gridactivepower netpower generatorpower totalactivepower output moc 功率 genpower "
        "genactivepower generatoractivepower realpoweroutput powerout"
    ),
    "relative_power": (
        "normpw | normalizedpower normalisedpower powernormalized powernormalised normpower relativepower"
    ),
    "energy": (
        "energy activeenergy energyexport energyproduced energyproduction energyyield energie energia ertrag "
        "| production produktion produccion generation yield"
    ),
    "wind_direction": (
        "winddirection winddir wd wdir waavg absolutewinddirection winddirectionabsolute ambwinddirabs wmethorwddir "
        "ambientwinddirabsolute horwddir wtcwinddirection windrichtung directionvent direccionviento "
        "direcaovento direzionevento windrichting vindretning 风向 | direction dir wnacwddir direccion"
    ),
    "air_density": (
        "airdensity rho airdens wmetairden luftdichte densiteair densitelair densidadaire | density densidad"
    ),
    "temperature": (
        "temperature ambienttemperature ambienttemp ambtemp tempamb tamb temperatureambient outdoortemperature "
        "outdoortemp outsidetemperature outsidetemp externaltemperature exttemp airtemperature airtemp otavg etmp "
        "wmetenvtmp envtmp wtcambietmp aussentemperatur aussentemp umgebungstemperatur lufttemperatur temperatur "
        "temperatureexterieure temperatureambiante temperatura temperaturaambiente temperaturaexterior 环境温度 "
        "| temp wnacextmp nacelleambienttemperature"
    ),
    "pressure": (
        "pressure airpressure ambientpressure atmosphericpressure barometricpressure wmetenvpres envpres luftdruck "
        "pression pressionatmospherique presion presionatmosferica | pres press baro"
    ),
    "humidity": (
        "humidity relativehumidity relhumidity airhumidity rh wmetenvhum luftfeuchte luftfeuchtigkeit humidite "
        "humiditerelative humedad humedadrelativa | hum"
    ),
    "wind_speed_std": " ".join(
        f"{name}{word} {word}{name}" for name in _WIND_SPEED.split() for word in _DEVIATION.split()
    ),
    "turbulence_intensity": "turbulenceintensity ti turbulenzintensitat intensiteturbulence | turbulence turbulenz",
    "wind_shear": "windshear shear shearexponent windshearexponent",
    "pitch": (
        "pitch pitchangle bladeangle bladepitch bladepitchangle pitchposition bladeanglepitchposition baavg "
        "wrotblpthangval blpthangval bldspitchangle bladespitchangle pitchwinkel blattwinkel anglepale anglecalage "
        "angulopala angulopitch angulopaso | bladeanglepitchpositiona wtcpitcposa pab1 pitcha pitch1 pitchangle1 "
        "pitchanglea bladeanglea bladeangle1 blade1pitchangle bladeapitchangle"
    ),
    "rotor_speed": (
        "rotorspeed rotorrpm rsavg rtrrpm wrotrotspd rotspd wtcmainsrpm rotordrehzahl vitesserotor velocidadrotor "
        "| rpm drehzahl rotation"
    ),
    "nacelle_position": (
        "nacelleposition nacelledirection nacelleangle nacelleorientation nacelleheading nacdirection nacpos ndir "
        "yaavg wnacdir wtcnacelpos gondelposition gondelrichtung positionnacelle orientationnacelle "
        "posiciongondola | yaw yawangle yawposition azimuth"
    ),
    "yaw_error": (
        "yawerror yawmisalignment vaavg relativewinddirection winddirectionrelative ambwinddirrelative "
        "ambientwinddirrelative wmethorwddirrel | vaneposition vaneangle vaneposition12"
    ),
    "status": (
        "status statuscode turbinestatus wturturst betriebsstatus statut estado "
        "| state turbinestate operatingstate operatingstatus operationalstate operatingmode betriebszustand etat"
    ),
    "power_setpoint": (
        "powersetpoint activepowersetpoint setpointpower powerreference powerref wtcpowerrefendvalue "
        "leistungssollwert sollleistung consignepuissance consignapotencia | powerlimit activepowerlimit setpoint"
    ),
}

# The paper's files name their columns by single letters, which mean other things elsewhere.
PAPER_MARKS = frozenset({"normPW", "Vadj"})
PAPER_LETTERS = {"D": "wind_direction", "I": "turbulence_intensity", "S": "wind_shear", "H": "humidity"}

CALENDAR_FIELDS = {
    "year": "year yr jahr annee ano",
    "month": "month monat mois mes",
    "day": "day tag jour dia",
    "hour": "hour hr stunde heure hora",
    "minute": "minute min minuto",
    "second": "second sec sekunde seconde segundo",
}

ASSET_ALIASES = {
    "turbine": ALIASES["turbine"],
    "site": ALIASES["site"],
    "rated_power_kw": (
        "ratedpower nominalpower ratedcapacity installedcapacity capacity nameplatecapacity rating prated pnom "
        "nennleistung puissancenominale potencianominal | rated power leistung puissance potencia"
    ),
    "rotor_diameter_m": "rotordiameter rotordurchmesser diametrerotor diametrorotor | diameter rotor",
    "hub_height_m": "hubheight nabenhohe nabenhoehe hauteurmoyeu alturabuje | hub height",
    "elevation_m": "elevation groundelevation baseelevation altitude gelandehohe altitud",
    "latitude": "latitude lat breitengrad breite latitud",
    "longitude": "longitude lon long lng langengrad lange longitud",
}
