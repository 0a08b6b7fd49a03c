//! A folder as an origin. It answers as a static web server would, so that the cache and all that
//! is above it need not know.

use std::ffi::OsStr;
use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use cap_std::fs::{Dir, OpenOptions, OpenOptionsExt};
use http::{StatusCode, header};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use pingora_http::ResponseHeader;
use rustix::fs::OFlags;
use rustix::io::Errno;

use super::download::{Download, head, without_body};
use super::error::OriginError;
use super::file_download::FileDownload;
use super::media_type::media_type;
use super::request::{ReadRequest, Validator};
use crate::config::Symlinks;
use crate::model::ByteRange;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'-')
    .remove(b'_')
    .remove(b'.');

#[derive(Clone)]
pub struct Folder {
    /// It is resolved for each file, so that it may be a link that is moved, or be mounted anew.
    root: PathBuf,
    symlinks: Symlinks,
    /// For opening a file, and for each read: a network volume can hang.
    timeout: Duration,
}

impl Folder {
    pub fn new(root: &Path, symlinks: Symlinks, timeout: Duration) -> Result<Self, String> {
        match fs::metadata(root) {
            Ok(found) if found.is_dir() => Ok(Self {
                root: root.to_owned(),
                symlinks,
                timeout,
            }),
            Ok(_) => Err(format!(
                "the origin {} is a file; give the folder that holds the titles",
                root.display()
            )),
            Err(cause) => Err(format!(
                "the origin {} is neither a URL that starts with http:// or https://, nor a folder: {cause}",
                root.display()
            )),
        }
    }

    pub async fn get(
        &self,
        request: ReadRequest<'_>,
    ) -> Result<(Box<ResponseHeader>, Download), OriginError> {
        let Some(path) = relative_path(request.target) else {
            return without_body(head(StatusCode::NOT_FOUND, [])?);
        };

        let (folder, media_type) = (self.clone(), media_type(&path));
        let opening = tokio::task::spawn_blocking(move || folder.open(&path));
        let opened = tokio::time::timeout(self.timeout, opening)
            .await
            .map_err(|_| OriginError::Timeout("open the file"))?
            .map_err(|_| OriginError::Broken("the file was not opened".into()))?;

        let (file, metadata) = match opened {
            Ok(found) => found,
            Err(cause) => return without_body(head(status_for(&cause)?, [])?),
        };

        let size = metadata.len();
        let tag = entity_tag(&metadata);
        let is_known =
            matches!(request.validator, Some(Validator::EntityTag(known)) if *known == tag);

        let mut fields = vec![
            (header::CONTENT_TYPE, media_type.into()),
            (header::ETAG, tag),
        ];
        fields.extend(last_modified(&metadata).map(|date| (header::LAST_MODIFIED, date)));
        if is_known {
            return without_body(head(StatusCode::NOT_MODIFIED, fields)?);
        }

        let (status, first, length) = match request.part.map(|part| part.within(size)) {
            None => (StatusCode::OK, 0, size),
            Some(None) if size == 0 => (StatusCode::OK, 0, 0),
            Some(None) => {
                let range = (header::CONTENT_RANGE, format!("bytes */{size}"));
                return without_body(head(StatusCode::RANGE_NOT_SATISFIABLE, [range])?);
            }
            Some(Some(range @ ByteRange { first, .. })) => {
                fields.push((header::CONTENT_RANGE, format!("bytes {range}/{size}")));
                (StatusCode::PARTIAL_CONTENT, first, range.length())
            }
        };

        fields.push((header::CONTENT_LENGTH, length.to_string()));
        let body = FileDownload::new(file, first, length, self.timeout);
        Ok((head(status, fields)?, Download::of_file(Some(body))))
    }

    fn open(&self, path: &Path) -> io::Result<(File, Metadata)> {
        // A volume that has gone is the origin's trouble, and no proof that a file has.
        let root = fs::canonicalize(&self.root)
            .map_err(|cause| io::Error::other(cause.kind().to_string()))?;
        let resolved = fs::canonicalize(root.join(path))?;

        let (folder, inside) = match self.symlinks {
            Symlinks::Inside => (root.as_path(), resolved.strip_prefix(&root).ok()),
            Symlinks::All => (
                resolved.parent().unwrap_or(&root),
                resolved.file_name().map(Path::new),
            ),
        };
        let inside = inside
            .filter(|_| resolved.is_file() && !is_hidden(&resolved, &root))
            .ok_or(ErrorKind::NotFound)?;

        // The path may have changed since it was resolved. cap-std then refuses a way out, and a pipe
        // does not block.
        let mut options = OpenOptions::new();
        options
            .read(true)
            .custom_flags(OFlags::NONBLOCK.bits().cast_signed());
        let folder = Dir::open_ambient_dir(folder, cap_std::ambient_authority())?;
        let file = folder.open_with(inside, &options)?.into_std();

        let metadata = file.metadata()?;
        match metadata.is_file() {
            true => Ok((file, metadata)),
            false => Err(ErrorKind::NotFound.into()),
        }
    }
}

/// The path below the folder that a request names. Names that start with a dot are hidden, since
/// they hold such things as keys, repositories and unfinished copies.
pub fn relative_path(target: &str) -> Option<PathBuf> {
    let encoded = target.split(['?', '#']).next()?.trim_start_matches('/');
    let decoded: Vec<u8> = percent_decode_str(encoded).collect();
    let path = Path::new(OsStr::from_bytes(&decoded));

    (path.components().all(is_plain) && !decoded.contains(&0)).then(|| path.to_owned())
}

/// The path of a `file` in a `folder`, as a request spells it.
pub fn target_in(folder: &Path, file: &Path) -> Option<String> {
    let below = file.strip_prefix(folder).ok()?;
    Some(format!(
        "/{}",
        percent_encode(below.as_os_str().as_encoded_bytes(), ESCAPED)
    ))
}

fn is_plain(step: Component<'_>) -> bool {
    matches!(step, Component::Normal(name) if !name.as_bytes().starts_with(b"."))
}

/// Whether a link has led to a file that no request could name. The folders that it shares with the
/// `root` are the operator's choice, and so are those in which Kubernetes keeps a volume's files.
fn is_hidden(resolved: &Path, root: &Path) -> bool {
    let shared = resolved.components().zip(root.components());
    let shared = shared.take_while(|(one, other)| one == other).count();
    let is_volume = |step: &Component<'_>| step.as_os_str().as_bytes().starts_with(b"..");

    let folders = resolved
        .parent()
        .into_iter()
        .flat_map(Path::components)
        .skip(shared);
    let name = resolved.components().next_back();
    !folders
        .filter(|step| !is_volume(step))
        .chain(name)
        .all(is_plain)
}

fn status_for(cause: &io::Error) -> Result<StatusCode, OriginError> {
    match cause.kind() {
        ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::InvalidFilename => {
            Ok(StatusCode::NOT_FOUND)
        }
        _ if Errno::from_io_error(cause) == Some(Errno::LOOP) => Ok(StatusCode::NOT_FOUND),
        ErrorKind::PermissionDenied => Ok(StatusCode::FORBIDDEN),
        _ => Err(OriginError::Connect(format!(
            "its folder cannot be read: {cause}"
        ))),
    }
}

/// The same on every replica that mounts the volume, so it leaves the inode out.
fn entity_tag(file: &Metadata) -> String {
    format!(
        "\"{:x}.{:x}-{:x}\"",
        file.mtime(),
        file.mtime_nsec(),
        file.len()
    )
}

/// `None` for a time that HTTP has no date for.
fn last_modified(file: &Metadata) -> Option<String> {
    const YEAR_10000: i64 = 253_402_300_800;

    let time = file
        .modified()
        .ok()
        .filter(|_| (0..YEAR_10000).contains(&file.mtime()));
    time.map(httpdate::fmt_http_date)
}

#[cfg(test)]
mod tests {
    use super::{is_hidden, relative_path};

    #[test]
    fn a_link_does_not_reach_what_is_hidden() {
        for (resolved, is_refused) in [
            ("/srv/.media/film/1.ts", false),
            ("/srv/.media/..2026_01_01/film/1.ts", false),
            ("/srv/other/1.ts", false),
            ("/srv/.media/.env", true),
            ("/srv/.media/.git/config", true),
            ("/srv/.ssh/key", true),
        ] {
            assert_eq!(
                is_hidden(resolved.as_ref(), "/srv/.media".as_ref()),
                is_refused,
                "{resolved}"
            );
        }
    }

    #[test]
    fn a_path_is_decoded_once_and_loses_its_query() {
        assert_eq!(
            relative_path("/a%20b//%2531.ts?t=1"),
            Some("a b/%31.ts".into())
        );
    }

    #[test]
    fn no_path_climbs_starts_anew_or_names_what_is_hidden() {
        for target in [
            "/a/../b",
            "/%2e%2e/b",
            "/%2fetc/passwd",
            "/.git/config",
            "/a/.1.ts.part",
            "/a%00",
        ] {
            assert_eq!(relative_path(target), None, "{target}");
        }
    }
}
