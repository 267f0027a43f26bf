"""What railways call things, in English, Chinese, Portuguese, Spanish, French, German, Dutch, Italian and Russian.

Every word is kept as its key (see `tables.headers.key`), and the likelier comes first.
"""

from .tables.headers import key


def _keys(text: str) -> tuple[str, ...]:
    return tuple(key(word.replace("_", " ")) for word in text.split())


POSITION = _keys(
    "position chainage post km_post kilometre_post kilometer_post kilometrage km pk milepost mile_post mp mileage pos "
    "location 公里标 里程 中心里程 位置 posicao posicion posizione quilometro kilometro kilometrierung "
    "odometer odo distance dist distancia weg strecke afstand координата путь"
)
ELEVATION = _keys(
    "elevation altitude height ele elev alt level rail_level reduced_level rl 高程 标高 海拔 cota altura elevacao hohe "
    "hoehe hoogte quota высота"
)
LATITUDE = _keys("latitude lat gps_lat gps_latitude latitud breite breitengrad 纬度 широта")
LONGITUDE = _keys("longitude lon lng long gps_lon gps_long gps_longitude longitud langengrad 经度 долгота")

# Used only to propose a mapping, and to word messages: a log's other headers are never taken on trust.
LOG_HEADERS = {
    "time": _keys(
        "time timestamp datetime date_time utc gps_time time_of_day epoch unix_time elapsed elapsed_time t s "
        "seconds_elapsed 时间 记录时间 data_hora fecha_hora hora heure horodatage zeitstempel zeit uhrzeit "
        "tijd ora tempo tiempo temps время"
    ),
    "date": _keys("date day 日期 data fecha datum дата"),
    "position": POSITION,
    "speed": _keys(
        "speed train_speed actual_speed gps_speed velocity vel spd v 速度 实速 velocidade velocidad velocita vitesse "
        "geschwindigkeit v_ist snelheid скорость"
    ),
    "latitude": LATITUDE,
    "longitude": LONGITUDE,
    "elevation": tuple(word for word in ELEVATION if word != "level"),
    "run_id": _keys(
        "run_id run trip trip_id journey train_id train_no train_number train service headcode 车次 prefixo trem tren "
        "zugnummer zug treinnummer поезд"
    ),
    "locomotive": _keys(
        "locomotive loco loco_id loco_no loco_number locomotive_id unit unit_id vehicle vehicle_id 机车号 机车 "
        "locomotiva cd_locomotiva locomotora lok fahrzeug локомотив"
    ),
    "mass": _keys(
        "mass train_mass weight train_weight gross_weight tonnage peso masa massa masse gewicht 重量 масса вес"
    ),
    "trailing_mass": _keys("trailing_mass trailing_load trailing_tons trailing 总重 牵引重量"),
    "state": _keys("state mode phase regime controller 工况 estado modo zustand etat режим"),
    "notch": _keys("notch throttle throttle_position throttle_notch 级位 档位 ponto fahrstufe cran"),
    "brake_pipe": _keys("brake_pipe brake_pipe_pressure bp bpp 管压 encanamento_geral hauptluftleitung hll"),
    "engine": _keys("engine engine_speed rpm 转速 drehzahl"),
    "current": _keys("current traction_current motor_current 电流 corrente corriente courant strom ток"),
    "power": _keys("power traction_power 功率 potencia puissance leistung мощность"),
    "energy": _keys("energy energy_meter kwh 电量 能耗 energia energie энергия"),
    "fuel": _keys("fuel fuel_used 油耗 combustivel combustible kraftstoff топливо"),
}

# A word for an end, alone or beside a word for a position: `from`, `Start chainage`, `KM Inicial`, `起始公里标`.
FROM = _keys("from start begin beginning 起始 起点 开始 inicial inicio de desde debut von anfang van da от начало")
TO = _keys("to end finish 终点 终止 结束 final fim fin ate hasta bis ende tot fine до конец")

# For each table of a line: the words in its file's or sheet's name, and the headers of its value.
LINE_TABLES = {
    "gradients": _keys(
        "gradient grade slope profile elevation 坡度 坡道 纵断面 perfil profil rampa pendiente "
        "declivite neigung steigung"
    ),
    "limits": _keys("limit speed 限速 vma velocidad vitesse geschwindigkeit"),
    "stations": _keys("station stop 车站 站点 estac gare bahnhof halte станци"),
    "curves": _keys("curv 曲线 courbe bogen kurve крив"),
    "derating": _keys("derat"),
    "tunnels": _keys("tunnel tunel 隧道"),
    "neutral": _keys("neutral neutr 分相"),
    "breaks": _keys("break 断链"),
    "geometry": _keys("geometr coordinate 坐标"),
}
GRADIENT = _keys(
    "gradient grade slope incline inclination gradient_ratio "
    "坡度 坡率 inclinacao rampa greide pendiente pente declivite neigung "
    "steigung helling pendenza уклон"
)
LIMIT = _keys(
    "limit speed_limit max_speed maximum_speed line_speed permitted_speed permissible_speed vmax speed 限速 限制速度 "
    "允许速度 速度 vma limite velocidade velocidad vitesse geschwindigkeit snelheid скорость"
)
RADIUS = _keys("radius curve_radius 曲线半径 半径 raio radio rayon raggio straal радиус")
STATION = _keys(
    "name station station_name stop stop_name 车站名称 车站 站名 名称 nome estacao nombre estacion nom "
    "gare bahnhof naam станция"
)
RISES = _keys("r rise rising uphill ascending 上坡")
FALLS = _keys("f fall falling downhill descending 下坡")

# Headers whose unit Chinese practice fixes.
FIXED_UNITS = {
    "坡度": "permille",
    "坡率": "permille",
    **dict.fromkeys(("限速", "限制速度", "允许速度"), "kmh"),
    **dict.fromkeys(("曲线半径", "半径", "高程", "标高", "坡长"), "m"),
}
# A header with one of these and no unit takes the unit of the station table.
CHINESE_POSTS = ("公里标", "里程")
