"""The columns of every input table. docs/files.md gives their meaning, units and defaults."""

from wardrop.problem.headers import Column, Schema

LINK = Column("link", "id", aliases=("link_id", "id"))
# Of two names in one table, the earlier is taken.
_TAILS = (
    "from_node_id init_node a_node from from_id tail tail_node start_node source u a initial_node source_node node_a "
    "node_from origin_node upstream_node upstream init start src origin orig o i node1"
)
_HEADS = (
    "to_node_id term_node b_node to to_id head head_node end_node target v b terminal_node target_node node_b "
    "node_to destination_node downstream_node downstream term end dst destination dest d j node2"
)
_TIMES = "fftt fft t0 ff_time free_flow_travel_time free_flow ftime free_time ff_travel_time free_flow_cost t_free tff"
_ORIGINS = (
    "o_zone_id orig_taz orig o from from_zone origin_id origin_zone o_zone from_zone_id from_taz origin_node "
    "init_node from_node from_node_id o_node_id start_node source src i"
)
_DESTINATIONS = (
    "d_zone_id dest_taz dest d to to_zone destination_id destination_zone d_zone to_zone_id to_taz destination_node "
    "term_node to_node to_node_id d_node_id end_node target dst j"
)
_TRIPS = "demand volume flow total ton od_flow value od_demand od_trips num_trips trip vehicles vol q"
FROM_NODE = Column("from_node", "id", True, tuple(_TAILS.split()))
TO_NODE = Column("to_node", "id", True, tuple(_HEADS.split()))
MODE = Column("mode", "id")
BANNED = Column("banned", "flag")
TOLL = Column("toll", "number")
TURN = (Column("from_link", "id", True), Column("to_link", "id", True))
VDF = Column("vdf", "id", aliases=("vdf_type", "vdf_function", "vdf_name", "delay_function"))
POLYNOMIAL = ("a0", "a1", "a2", "a3", "a4")
COST = (
    Column("free_flow_time", "bound", aliases=tuple(_TIMES.split())),
    Column("capacity", "bound", aliases=("cap", "link_capacity")),
    Column("b", "amount", aliases=("alpha", "bpr_alpha", "vdf_alpha")),
    Column("power", "amount", aliases=("beta", "bpr_beta", "vdf_beta")),
    *(Column(name, "amount") for name in POLYNOMIAL),
)

SCHEMAS: dict[str, Schema] = {
    "links": (
        LINK,
        FROM_NODE,
        TO_NODE,
        *COST,
        Column("length", "amount", aliases=("link_length",)),
        TOLL,
        Column("limit", "bound"),
        Column("storage", "bound"),
        *(Column(name, "amount") for name in ("initial", "inflow_factor", "outflow_factor")),
        VDF,
    ),
    "demand": (
        Column("origin", "id", True, tuple(_ORIGINS.split())),
        Column("destination", "id", True, tuple(_DESTINATIONS.split())),
        Column("trips", "amount", True, tuple(_TRIPS.split()), blank_is_zero=True),
        MODE,
        Column("elasticity", "amount"),
        Column("slope", "amount"),
        *(Column(name, "amount") for name in ("start", "end", "peak", "width")),
    ),
    "nodes": (
        Column("node", "id", True, ("node_id", "id")),
        Column("zone", "id"),
        Column("through", "flag"),
        Column("expand", "flag"),
        Column("x", "number", aliases=("x_coord", "lon", "longitude")),
        Column("y", "number", aliases=("y_coord", "lat", "latitude")),
    ),
    "modes": (
        Column("mode", "id", True),
        *(Column(name, "amount") for name in ("pce", "time_factor", "toll_factor", "distance_factor", "share")),
    ),
    "link_modes": (Column("link", "id", True), Column("mode", "id", True), BANNED, *COST, TOLL, VDF),
    "turns": (*TURN, MODE, BANNED, *COST, VDF),
    "signals": (
        *(Column(name, "id") for name in ("node", "link")),
        *(Column(name, "amount", True) for name in ("cycle", "green_start", "green_end")),
        Column("offset", "amount"),
    ),
    "weights": (
        *(Column(name, "id", True) for name in ("mode", "other_mode")),
        Column("weight", "amount", True),
        *(Column(name, "id") for name in ("link", "from_link", "to_link")),
    ),
    "vdf_points": (
        Column("vdf", "id", True, ("name",)),
        Column("flow", "amount", aliases=("volume", "x")),
        Column("volume_capacity_ratio", "amount", aliases=("vc", "voc", "vc_ratio")),
        Column("time", "amount"),
        Column("time_ratio", "amount", aliases=("time_factor", "factor")),
    ),
    "vdf_formulas": (
        Column("vdf", "id", True, ("name",)),
        Column("where", "id"),
        Column("time", "id", True, ("formula",)),
    ),
}

ID_KINDS = {
    "mode": "mode",
    "other_mode": "mode",
    "from_link": "link",
    "to_link": "link",
    "link": "link",
    "from_node": "node",
    "to_node": "node",
    "origin": "zone",
    "destination": "zone",
    "zone": "zone",
    "node": "node",
}
