//! The commands of the jobs in `examples/ci`, run here with no container engine and no cluster.
//! `make lint` checks those files against their schemas.

use std::process::Command;

use serde_json::Value;
use vhost_kms_harness::{Process, python_tool, repository, wait_until};

use crate::{Installation, run};

const YAML_TO_JSON: &str =
    "import json, sys, yaml; json.dump(yaml.safe_load(open(sys.argv[1])), sys.stdout)";

fn job(name: &str) -> Value {
    let file = repository().join("examples/ci").join(name);
    let mut python = Command::new(python_tool("python"));
    serde_json::from_str(&run(python.args(["-c", YAML_TO_JSON]).arg(file))).unwrap()
}

fn words(list: &Value) -> Vec<&str> {
    let items = list.as_array().unwrap().iter();
    items.map(|item| item.as_str().unwrap()).collect()
}

#[test]
fn the_github_jobs_steps_pass() {
    let workflow = job("github-actions.yml");
    let steps = workflow["jobs"]["hotplug"]["steps"].as_array().unwrap();
    let script: String = steps.iter().filter_map(|it| it["run"].as_str()).collect();
    Installation::of_deb().take_screenshot(&script, "kms");
}

#[test]
fn the_gitlab_jobs_script_passes() {
    let script = words(&job("gitlab-ci.yml")["hotplug"]["script"]).join("\n");
    Installation::of_deb().take_screenshot(&script, "stock");
}

#[test]
fn the_last_pod_of_the_kubernetes_job_passes() {
    let job = &job("kubernetes-job.yml")["spec"];
    let pod = &job["template"]["spec"];
    let (sidecar, test) = (&pod["initContainers"][0], &pod["containers"][0]);
    let installation = Installation::of_deb();
    let command_of = |container: &Value| {
        let words = words(&container["command"]);
        let mut command = installation.command(words[0]);
        command.args(&words[1..]);
        command
    };

    let mut daemon = Process::spawn(&mut command_of(sidecar));
    wait_until("the startup probe to pass", || {
        daemon.assert_running();
        let probe = command_of(&sidecar["startupProbe"]["exec"]).output();
        probe.unwrap().status.success()
    });
    let last = job["completions"].as_u64().unwrap() - 1;
    let log = run(command_of(test).env("JOB_COMPLETION_INDEX", last.to_string()));
    assert!(log.contains("Passed: 3840x2160"), "{log}");
}
