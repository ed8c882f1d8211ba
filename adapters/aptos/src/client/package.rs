//! Whether the module's code can ever change, from the `PackageRegistry` at its address.

use semel_engine::adapter::NodeError;
use serde::Deserialize;

use super::rest::{Rest, number};
use crate::deployment::MODULE;

const IMMUTABLE: u8 = 2;

#[derive(Deserialize)]
struct Resource {
    data: Registry,
}

#[derive(Deserialize)]
struct Registry {
    packages: Vec<Package>,
}

#[derive(Deserialize)]
struct Package {
    upgrade_policy: Policy,
    upgrade_number: String,
    modules: Vec<Module>,
}

#[derive(Deserialize)]
struct Policy {
    policy: u8,
}

#[derive(Deserialize)]
struct Module {
    name: String,
}

/// Checks that the module is published, and has been immutable from the start.
pub(super) async fn check(rest: &Rest) -> Result<(), NodeError> {
    let address = rest.deployment.module.to_string();
    let path = ["accounts", &address, "resource", "0x1::code::PackageRegistry"];
    let packages = match rest.find(&path, "resource_not_found").await? {
        Ok(reply) => reply.json::<Resource>()?.data.packages,
        Err(_) => Vec::new(),
    };
    let ours = packages.iter().find(|package| package.modules.iter().any(|module| module.name == MODULE));
    let problem = match ours {
        None => "is not published",
        Some(package) if package.upgrade_policy.policy != IMMUTABLE => {
            "is upgradeable, so its publisher could reopen seals"
        }
        Some(package) if number(&package.upgrade_number)? != 0 => "was upgraded before it became immutable",
        Some(_) => return Ok(()),
    };
    Err(NodeError::WrongNetwork(format!("the module {address}::{MODULE} {problem}")))
}
