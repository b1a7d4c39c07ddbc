# Rscript read.R FILE [KEY FILE]
# Prints each value that R finds in a lockbox, or without a key file in an encryptedCredentials file:
# its name, its type and its text, with the name and the text in hex.
#
# Neither Debian nor conda-forge has the two packages, so by default the file is read as they read it: with R's yaml
# and sodium, and with age. Where they are installed, WITH_R_PACKAGES=1 has the packages themselves read it.
arguments <- commandArgs(trailingOnly = TRUE)
file <- arguments[1]
key_file <- arguments[2]
with_packages <- nzchar(Sys.getenv("WITH_R_PACKAGES"))

read_lockbox <- function() {
  if (with_packages) return(lockbox::secrets_decrypt(file, private = key_file))
  stored <- yaml::yaml.load_file(file)
  stopifnot(is.null(stored$sops), !is.null(stored$lockbox_version), is.character(stored$lockbox_recipients))
  lapply(stored[!names(stored) %in% paste0("lockbox_", c("created", "version", "recipients"))], function(sealed) {
    plain <- tempfile()
    stopifnot(system(paste("base64 -d | age -d -i", shQuote(key_file), ">", plain), input = sealed) == 0)
    rawToChar(readBin(plain, "raw", file.size(plain)))
  })
}

read_credentials <- function() {
  if (with_packages) return(encryptedCredentials::read_encrypted_credentials(file))
  parts <- lapply(c(readLines(file), readLines("master.key")), sodium::hex2bin)
  stopifnot(length(parts) == 3)
  yaml::yaml.load(rawToChar(sodium::data_decrypt(parts[[1]], key = parts[[3]], nonce = parts[[2]])))
}

hex <- function(text) paste(charToRaw(text), collapse = "")

show <- function(value, name) {
  if (!is.list(value)) return(cat(hex(name), " ", typeof(value), " ", hex(paste(value, collapse = ",")), "\n", sep = ""))
  for (inner in names(value)) show(value[[inner]], paste(c(name, inner), collapse = "$"))
}

show(if (is.na(key_file)) read_credentials() else read_lockbox(), NULL)
