from office.formats import formats

DATE_FORMAT, DATETIME_FORMAT = formats("ja")
