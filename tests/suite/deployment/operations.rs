//! The files with which a deployment is run as a service, and tested in public.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use super::*;

#[test]
fn the_service_can_write_the_cache_that_the_program_uses() {
    let unit = fs::read_to_string(shipped("deploy/iapetus@.service")).unwrap();
    let values = |key: &'static str| unit.lines().filter_map(move |line| line.strip_prefix(key));
    let variables = values("Environment=").flat_map(str::split_whitespace);
    let variables: Vec<_> = variables.map(|it| it.split_once('=').unwrap()).collect();
    // Under ProtectSystem=strict, these are all that it can write.
    let caches = values("CacheDirectory=").map(|name| format!("/var/cache/{name}"));
    let states = values("StateDirectory=").map(|name| format!("/var/lib/{name}"));
    let writable: Vec<_> = caches.chain(states).collect();
    for name in ["XDG_CACHE_HOME", "HOME"] {
        let (_, folder) = variables.iter().find(|(key, _)| *key == name).expect(name);
        assert!(writable.iter().any(|it| it == folder), "{name} is {folder}");
    }
}

#[test]
fn the_chaos_check_fails_where_it_cannot_run_and_the_workflow_lets_it_run() {
    let shell = Shell::new();
    for folder in ["tools", "debug"] {
        fs::create_dir(shell.0.path().join(folder)).unwrap();
    }
    for stand_in in ["tools/unshare", "tools/ip", "debug/iapetus"] {
        shell.write(stand_in, "#!/bin/sh\necho Operation not permitted >&2\nexit 1\n");
        fs::set_permissions(shell.0.path().join(stand_in), PermissionsExt::from_mode(0o755))
            .unwrap();
    }
    let path = format!("{}/tools:{}", shell.0.path().display(), std::env::var("PATH").unwrap());
    let mut check = Command::new(shipped("scripts/check-chaos.sh"));
    check.env("PATH", path).env("CARGO_TARGET_DIR", shell.0.path()).env_remove("SKIP_CHAOS");
    assert!(Process::start(&shell, &mut check).exits(3).contains("No chaos was run"));

    let workflow = fs::read_to_string(shipped(".github/workflows/ci.yml")).unwrap();
    let docker = workflow.lines().find(|line| line.contains("docker run")).unwrap();
    assert!(docker.contains("--privileged") && !workflow.contains("SKIP_CHAOS"));
}
