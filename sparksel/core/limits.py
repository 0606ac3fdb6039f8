"""Every size limit, quoted by the errors that enforce it and listed in docs/scale.md."""

MAX_GRAM_COLUMNS = 8192
AUTO_GRAM_COLUMNS = 4096
LEAN_GRAM_COLUMNS = 3072  # the most at which a process that merges Gram matrices stays within 1 GB
MAX_GUESSED_COLUMNS = 2**15  # wider tables are partitioned into feature blocks
MAX_COLUMNS = 2**22
MAX_FULL_MODEL_COLUMNS = 4096
MAX_MODEL_COLUMNS = 2048  # InfluenceDiagnostics and LinearDiscriminant
MAX_DRIVER_BYTES = 150 * 2**20  # of rows that engine='auto' brings to the driver
ROOM_TO_EXPAND = 1.5  # times that, once categories and missing values have their columns

MAX_CLASSES = 1000
AUTO_CLASSES = 20
MAX_LABEL_INDEX = 10_000  # under indexByLabel
MAX_CLASS_MEANS = 2**25  # classes x columns x folds

MAX_TARGETS = 256
MAX_RANDOM_GROUPS = 2_000_000
MAX_GROUP_VALUES = 2**27  # groups x random effects x (those + coefficients + 1)

MAX_LEVELS = 256  # of a category that gets an indicator for each
MAX_LARGE_LEVELS = 100_000
MAX_LEVEL_TEXT = 2**24  # characters in all the levels of a large category
MAX_LEVEL_SUMS = 2**23  # its levels x classes or targets
MAX_LEVEL_EFFECTS = 2**24  # its levels x inner folds x columns, with those for the folds
MAX_CURVE_FEATURES = 4096
MAX_SCREENED_FEATURES = 1024  # of which all pairs are screened
MAX_EXHAUSTIVE_TERMS = 64  # a set is the bits of one integer
MAX_EXHAUSTIVE_COLUMNS = 1024
MAX_EXHAUSTIVE_WORK = 4 * 10**9  # values read and written by branch and bound
MAX_DEALT_VALUES = 4096  # of foldCol; more are placed by a hash
MAX_INDEXED_ROWS = 2**22  # whose folds are remembered, at 8 bytes each
MAX_NULL_VECTOR_SIZE = 8192  # under handleInvalid='keep'
QUIETLY_SKIPPED_SHARE = 0.05
MAX_GROUP_COLUMNS = 1024

MAX_SHEET_BYTES = 2**28  # of a workbook's XML, unpacked
MAX_SHEET_ROWS, MAX_SHEET_COLUMNS, MAX_SHEET_TEXT = 2**20 - 1, 2**14, 2**15 - 1  # Excel's own
MAX_SHEET_CELLS = 5_000_000  # that are written
MAX_JSON_BYTES = 2**27  # of an array, unpacked; JSON Lines may be of any size
MAX_JSON_DEPTH = 200
MAX_LINE_BYTES = 2**26  # of delimited text, JSON Lines or LibSVM
MAX_FETCHED_BYTES = 2**31  # of a remote file that Spark has no reader for

MAX_FACTOR_VALUES = 2**28  # selected columns x all columns
MAX_FETCH_VALUES = 2**23  # columns of W in one request x all columns
EXACT_FIT = 1e-12  # a smaller share of the label's scatter is rounding error


def looks_like_identifier(distinct: int, rows: int) -> bool:
    return distinct > AUTO_CLASSES and 2 * distinct > rows
