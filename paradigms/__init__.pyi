from .errors import ProtocolError
from .loading.protocol_file import load_protocol
from .planning.plan import make_plan
from .scenes import Moment, Placed, Scene, Stage

__all__ = ["Moment", "Placed", "ProtocolError", "Scene", "Stage", "load_protocol", "make_plan"]
