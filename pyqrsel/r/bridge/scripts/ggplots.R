# A fit inside ggplot2, by geom_quantile or geom_smooth: its figure, panel and group.

# The plot that is being built, with the layout of its panels. NULL outside ggplot2's building.
ggplot_in_progress <- function() {
  for (frame in rev(sys.frames())) {
    is_builder <- identical(environmentName(parent.env(frame)), "ggplot2") && all(c("plot", "layers", "layout") %in% ls(frame))
    if (is_builder) return(frame)
  }
}

# It records the figure and the points under a fit to `data`, each once, and returns the fit's site.
keep_layer <- function(state, data, site, tau) {
  if (is.null(builder <- ggplot_in_progress())) return(site)
  # ggplot2 would take an error of ours for a failed fit, and go on without it.
  tryCatch(keep_figure(state, builder, data, site, tau), error = function(error) {
    keep(state, c(list(name = "scatter", package = "graphics", problem = conditionMessage(error)), site))
    state$figure$layer <- NULL
    site
  })
}

keep_figure <- function(state, builder, data, site, tau) {
  cells <- builder$layout$layout
  facets <- setdiff(names(cells), c("PANEL", "ROW", "COL", "SCALE_X", "SCALE_Y", "COORD"))
  titles <- do.call(paste, c(unname(as.list(cells[facets])), sep = ", "))
  own <- replace(site, c("target", "column", "code"), list(NULL, NULL, "geom_quantile()"))
  keep_part <- function(name, ...) keep(state, c(list(name = name, package = "graphics", arguments = list(...)), own))
  groups <- group_turns(builder$plot, data)
  labels <- I(c(axis_label(builder, "x"), axis_label(builder, "y"), if (!length(facets)) plot_label(builder$plot, "title")))
  if (is_new <- !identical(state$figure$builder, builder)) {
    state$figure <- list(builder = builder, drawn = list())
    mark_kept(state)
    own$left_out <- I(undrawn_layers(builder$plot))
    if (length(groups) && !length(facets)) keep_part("figure", labels = labels)
    if (length(facets)) state$figure$panels <- list(step = keep_part(
      "facets", titles = I(titles), rows = I(as.double(cells$ROW)), columns = I(as.double(cells$COL)),
      x_scales = I(as.double(cells$SCALE_X)), y_scales = I(as.double(cells$SCALE_Y))
    ))
    if (length(groups) || length(facets)) own$left_out <- NULL
  }
  at <- match(data$PANEL[1], cells$PANEL)
  own$turns <- c(site$turns, key_turns(cells[at, facets, drop = FALSE]), groups)
  panel <- if (length(facets)) list(panels = state$figure$panels, title = titles[at])
  points <- list(x = I(as.double(data$x)), y = I(as.double(data$y)))
  if (!any(vapply(state$figure$drawn, identical, NA, c(points, at)))) {
    state$figure$drawn <- c(state$figure$drawn, list(c(points, at)))
    do.call(keep_part, c("scatter", points, panel, list(labels = labels, add = !is_new || length(groups) > 0)))
  }
  legend <- if (length(groups)) paste(lapply(groups, `[[`, "label"), collapse = ", ")
  state$figure$layer <- list(turns = c(own$turns, turn("tau", tau, FALSE)), layer = c(panel, list(legend = legend)))
  replace(site, "turns", state$figure$layer["turns"])
}

group_turns <- function(plot, data) {
  looks <- Filter(function(name) is_label(data[[name]]) || is.logical(data[[name]]), intersect(c("colour", "fill", "linetype", "shape"), names(data)))
  keys <- setNames(lapply(looks, function(name) data[[name]][1]), vapply(looks, plot_label, "", plot = plot))
  if (length(keys) || !isTRUE(data$group[1] > 0)) return(key_turns(keys[!duplicated(names(keys))]))
  # ggplot2 has replaced the values of `group` by their ranks.
  mappings <- c(lapply(plot$layers, function(layer) layer$mapping$group), list(plot$mapping$group))
  mappings <- unique(Filter(Negate(is.null), mappings))
  values <- if (length(mappings) == 1) tryCatch(rlang::eval_tidy(mappings[[1]], plot$data), error = function(error) NULL)
  turn(plot_label(plot, "group"), if (length(values) > 1) sort(unique(values), na.last = TRUE)[data$group[1]] else data$group[1])
}

plot_label <- function(plot, name) {
  label <- plot$labels[[name]]
  if (is.null(label) && !is.null(mapped <- plot$mapping[[name]])) label <- rlang::as_label(mapped)
  c(as.character(label), "")[1]
}

# ggplot2 transforms the data before it fits, so the axis is in the transformed units.
axis_label <- function(builder, axis) {
  how <- builder$layout[[paste0("panel_scales_", axis)]][[1]]$trans$name
  label <- plot_label(builder$plot, axis)
  if (is.null(how) || how == "identity") label else sprintf("%s(%s)", sub("-", "", how), label)
}

undrawn_layers <- function(plot) {
  is_drawn <- function(layer) {
    method <- layer$stat_params$method
    is_rq <- if (is.function(method)) identical(method, quantreg::rq) else isTRUE(method %in% c("rq", "quantreg::rq"))
    is_points <- inherits(layer$geom, "GeomPoint") && inherits(layer$stat, "StatIdentity") && !is.data.frame(layer$data)
    is_rq || is_points || inherits(layer$stat, "StatQuantile")
  }
  parts <- lapply(Filter(Negate(is_drawn), plot$layers), `[[`, "geom")
  if (!identical(class(plot$coordinates)[1], "CoordCartesian")) parts <- c(parts, list(plot$coordinates))
  unique(tolower(gsub("(.)([A-Z])", "\\1_\\2", vapply(parts, function(part) class(part)[1], ""))))
}
