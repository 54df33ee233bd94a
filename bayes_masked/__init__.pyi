from .data import datasets as datasets
from .data.reader import read as read
from .data.records import Data as Data
from .errors import DataError as DataError
from .errors import ModelError as ModelError
