# The R side of session.py: answers requests until their pipe closes.
# It lives below the base environment, where nothing that a study defines or attaches can mask it.
local(envir = new.env(parent = baseenv()), {

# ---- A study's files

# The top-level statements, with the files that they source() written out in place.
statements_of <- function(files, name = names(files)[1], above = character()) {
  unlist(lapply(parsed(files[[name]], name), function(statement) {
    file <- sourced_file(statement)
    if (!length(file) || !file %in% names(files)) return(list(statement))
    if (!file %in% c(above, name)) statements_of(files, file, c(above, name))
  }), recursive = FALSE)
}

parsed <- function(text, name) {
  as.list(parse(text = text, srcfile = name, keep.source = FALSE, encoding = "UTF-8"))
}

is_call_to <- function(x, names) is.call(x) && is.symbol(x[[1]]) && as.character(x[[1]]) %in% names

sourced_file <- function(statement) {
  if (is_call_to(statement, "source")) {
    file <- match.call(source, statement)$file
    if (is.character(file)) file
  }
}

# The name that a statement assigns to, as x in names(x)[1] <- "a". "" if it is no assignment.
assigned_name <- function(statement) {
  if (!is_call_to(statement, c("<-", "=", "<<-"))) return("")
  target <- statement[[2]]
  while (is.call(target)) target <- target[[2]]
  as.character(target)
}

# The syntax tree as words. Unlike deparse(), it is the same in every version of R.
words_of <- function(x) {
  if (is.call(x) || (is.pairlist(x) && length(x))) {
    parts <- as.list(x)
    tags <- if (is.null(names(parts))) character(length(parts)) else names(parts)
    c("(", unlist(Map(c, paste0(tags, "="), lapply(parts, words_of)), use.names = FALSE), ")")
  } else {
    c(typeof(x), if (is.double(x)) sprintf("%.17g", x) else as.character(x))
  }
}

# Each file has the global environment to itself, as in a script: packages look for S3 methods
# and SuperLearner's wrappers there.
current <- ""
set_aside <- list()

enter <- function(key) {
  set_aside[[paste0("file", current)]] <<- as.list.environment(globalenv(), all.names = TRUE)
  rm(list = ls(globalenv(), all.names = TRUE), envir = globalenv())
  saved <- set_aside[[paste0("file", key)]]
  list2env(if (is.null(saved)) at_start else saved, globalenv())
  current <<- key
}

seed_with <- function(seed) {
  set.seed(seed)
  if (.GlobalEnv$.Random.seed[1L] != 10403L) {
    set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
  }
}

# By its name and with the data as a symbol, so that an error or match.call() never spells them out.
call_with <- function(name, seed, data, arguments) {
  seed_with(seed)
  symbols <- lapply(names(data), as.name)
  eval(as.call(c(as.name(name), symbols, arguments)), data, globalenv())
}

# ---- Values, reduced to what wire.py reads

plain <- function(x) {
  if (is.null(x)) return(x)
  labels <- names(x)
  if (is.list(x)) {
    x <- lapply(unname(unclass(x)), plain)
  } else if (is.character(x) || (is.object(x) && is.factor(x))) {
    x <- enc2utf8(as.character(x))
  } else if (is.double(x) || is.integer(x) || is.logical(x)) {
    attributes(x) <- NULL
  } else {
    return(class(x)[1])
  }
  if (length(labels) == length(x) && length(x)) names(x) <- enc2utf8(labels)
  x
}

# A matrix in a data frame becomes several columns, named as data.frame() names them.
plain_columns <- function(column, name) {
  if (length(dim(column)) == 2) {
    parts <- colnames(column)
    if (is.null(parts)) parts <- seq_len(ncol(column))
    labels <- if (length(parts) == 1) name else paste(name, parts, sep = ".")
    if (!is.data.frame(column)) column <- unclass(column)
    columns <- lapply(seq_along(parts), function(j) plain_columns(column[, j, drop = TRUE], labels[j]))
    return(unlist(columns, recursive = FALSE))
  }
  if (inherits(column, "POSIXlt")) column <- as.POSIXct(column)
  if (inherits(column, "integer64")) column <- as.double(column)
  if (!typeof(column) %in% c("logical", "integer", "double", "character")) {
    stop("the column '", name, "' is of type ", typeof(column), ", which only R can analyse")
  }
  kept <- attributes(column)[intersect(c("levels", "class", "tzone"), names(attributes(column)))]
  attributes(column) <- NULL
  values <- plain(column)
  if (length(kept)) attributes(values) <- lapply(kept, plain)
  structure(list(values), names = enc2utf8(name))
}

# ---- The requests

# The latest table and the latest fitted learner stay here, and need not cross.
table <- NULL
predictor <- NULL

answers <- list(
  sourced = function(text, name) lapply(parsed(text, name), sourced_file),
  outline = function(files) {
    lapply(statements_of(files), function(x) list(assigned_name(x), words_of(x)))
  },
  load = function(files) {
    seed_with(0)
    for (statement in statements_of(files)) {
      # A failed require() would only warn.
      if (is_call_to(statement, "require")) statement[[1]] <- quote(library)
      eval(statement, globalenv())
    }
  },
  functions = function() {
    defined <- Filter(is.function, as.list.environment(globalenv()))
    lapply(defined, function(f) {
      # R minds a missing argument only when it is used.
      used <- all.names(body(f))
      needed <- if (!"missing" %in% used) setdiff(used, "...")
      defaults <- as.list(formals(args(f)))
      Map(function(name, x) name %in% needed && identical(x, quote(expr = )), names(defaults), defaults)
    })
  },
  call = function(name, seed, arguments) call_with(name, seed, list(), arguments),
  generate = function(name, n, arguments, seed) {
    made <- call_with(name, seed, list(n = n), arguments)
    truth <- NULL
    if (!inherits(made, "data.frame")) {
      truth <- if (is.list(made)) made[["truth"]]
      if (is.list(made) && all(names(made) %in% c("data", "truth"))) made <- made[["data"]]
    }
    if (!inherits(made, "data.frame")) {
      stop("it must return a data frame, or list(data = , truth = ), not a ", class(made)[1])
    }
    table <<- made
    if (is.null(names(truth))) truth else as.list(truth)
  },
  take_table = function(data) {
    table <<- data
    NULL
  },
  save_table = function(path) saveRDS(table, path),
  analyse = function(name, arguments, seed) {
    # A data.table is changed in place, where the next estimator would see it.
    data <- if (inherits(table, "data.table")) data.table::copy(table) else table
    call_with(name, seed, list(data = data), arguments)
  },
  fit = function(name, seed, x, y, arguments) {
    made <- call_with(name, seed, list(x = x, y = y), arguments)
    if (!is.function(made)) stop("a learner must return a function that predicts for new rows")
    predictor <<- made
    NULL
  },
  predict = function(seed, x) {
    seed_with(seed)
    as.double(predictor(x))
  },
  versions = function() {
    loaded <- setdiff(sort(loadedNamespaces(), method = "radix"), "base")
    own <- vapply(loaded, function(x) dirname(getNamespaceInfo(x, "path")) == .Library &&
      getNamespaceVersion(x) == as.character(getRversion()), NA)
    versions <- lapply(loaded[!own], getNamespaceVersion)
    c(list(R = as.character(getRversion())), structure(versions, names = sprintf("R:%s", loaded[!own])))
  }
)

answer <- function(request) {
  name <- request[[2L]]
  if (name == "ahead") return(do.call(work_ahead, request[[3L]]))
  if (request[[1L]] != current) enter(request[[1L]])
  if (name == "give_table") {
    return(unlist(unname(Map(plain_columns, table, names(table))), recursive = FALSE))
  }
  plain(do.call(answers[[name]], request[[3L]]))
}

# The replies to the requests of some replicates, each with its seconds, until the time is up.
work_ahead <- function(replicates, seconds) {
  now <- function() .Internal(Sys.time())
  started <- now()
  deadline <- started + seconds
  done <- list()
  for (requests in replicates) {
    replies <- list()
    for (request in requests) {
      reply <- reply_to(request)
      ended <- now()
      replies[[length(replies) + 1L]] <- c(reply, ended - started)
      started <- ended
      # Without a table there is nothing to analyse.
      if (length(replies) == 1L && !is.null(reply[[1L]])) break
    }
    done[[length(done) + 1L]] <- replies
    if (started > deadline) break
  }
  done
}

# The failure, the warnings and the value.
reply_to <- function(request) {
  warned <- failure <- NULL
  value <- tryCatch(
    withCallingHandlers(answer(request), warning = function(condition) {
      if (getOption("warn") < 2) {
        if (getOption("warn") >= 0) warned <<- union(warned, message_of(condition))
        tryInvokeRestart("muffleWarning")
      }
    }),
    error = function(condition) {
      where <- deparse(conditionCall(condition), nlines = 1)
      cat("Error in ", where, ": ", message_of(condition), "\n", sep = "", file = stderr())
      package <- if (inherits(condition, "packageNotFoundError")) condition$package
      failure <<- c(message_of(condition), package)
      NULL
    }
  )
  list(failure, warned, value)
}

message_of <- function(condition) enc2utf8(paste(conditionMessage(condition), collapse = " "))

# ---- The loop

pipes <- paste0("/dev/fd/", strsplit(Sys.getenv("SPTMLE_PIPES"), ",")[[1]])
requests <- replies <- NULL

# Again after closeAllConnections(), which scripts call to undo a sink().
connect <- function() {
  requests <<- file(pipes[1], "rb", raw = TRUE)
  replies <<- file(pipes[2], "wb", raw = TRUE)
}

send <- function(reply) {
  bytes <- serialize(reply, NULL, xdr = FALSE, version = 2L)
  if (!any(getAllConnections() == replies) ||
      !identical(attr(getConnection(replies), "conn_id"), attr(replies, "conn_id"))) connect()
  writeBin(c(writeBin(as.double(length(bytes)), raw()), bytes), replies)
  flush.connection(replies)
}

if (getRversion() < "4.0") stop("sptmle needs R 4.0 or later")
for (locale in c("C.UTF-8", "en_US.UTF-8")) {
  if (!l10n_info()$`UTF-8`) suppressWarnings(Sys.setlocale("LC_CTYPE", locale))
}
# A plot would leave Rplots.pdf in the working directory.
options(device = function(...) grDevices::pdf(NULL))
# What .Rprofile defined.
at_start <- as.list.environment(globalenv(), all.names = TRUE)
connect()
send(NULL)
repeat {
  request <- tryCatch(unserialize(requests), error = function(closed) quit("no"))
  send(reply_to(request))
}

})
