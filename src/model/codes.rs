//! Every kind of finding. The names are a promise: dashboards and scripts match on them.

use super::Severity;

macro_rules! codes {
    ($($code:ident $name:literal $severity:ident $([$clause:literal])? $remedy:literal;)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub enum Code { $($code,)* }

        impl Code {
            #[cfg(test)]
            const ALL: &[Self] = &[$(Self::$code,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$code => $name,)* }
            }

            pub fn severity(self) -> Severity {
                match self { $(Self::$code => Severity::$severity,)* }
            }

            pub fn clause(self) -> Option<&'static str> {
                match self { $(Self::$code => None$(.or(Some($clause)))?,)* }
            }

            pub fn remedy(self) -> &'static str {
                match self { $(Self::$code => $remedy,)* }
            }
        }
    };
}

codes! {
    // Reading
    Encoding "encoding-repaired" Warning "Save the manifest as UTF-8.";
    BareAmpersand "bare-ampersand" Info "Write & as &amp; in the manifest.";
    UndeclaredPrefix "undeclared-prefix" Info "Declare the namespace in the manifest.";
    BadValue "value-ignored" Warning "Correct the value in the manifest.";
    RangesOverlap "ranges-repaired" Warning "Serve the title through hasdash, or shorten each range by one byte.";
    Assumed "value-assumed" Info "State it in the manifest if that is wrong.";
    Repeated "repeat-left-out" Info "Players lose nothing by it; nothing needs doing.";
    Dropped "not-carried" Info "The output format has no place for it; check that no client needs it.";
    LeftOut "representation-left-out" Warning "Clients of this format will not see it; check that none needs it.";

    // Probing
    ProbeFailed "probe-failed" Warning "Check that the origin serves the init and the segments.";
    NotProbed "not-probed" Warning "If that host is the origin, name it as an alias.";
    SegmentMissing "segment-missing" Error "Restore the file at the origin, or correct the manifest.";
    MediaDamaged "media-damaged" Error "Restore the file at the origin.";
    NoCodecs "codecs-unknown" Warning "Browser players need codecs: let hasdash probe the media, or state them in mimeType.";
    CodecsDiffer "codecs-corrected" Info "Correct the manifest; hasdash follows the media.";
    ComponentsDiffer "components-corrected" Warning ["OIPF 5.2.2"] "Correct the manifest; hasdash follows the media.";
    DurationDiffers "duration-corrected" Info "Correct the manifest; hasdash follows the media.";
    Indexed "segments-indexed" Info "The first request for the title reads every segment's header; request it ahead of viewers.";
    PacketsLost "packets-lost" Warning "Viewers see a glitch there; restore the file if there is a better copy.";
    ClockJumps "clock-jumps" Info "hasdash puts each segment where the manifest has it; nothing needs doing.";
    OtherPrograms "other-programs" Warning "To serve another, name its PIDs in the manifest's Components.";
    NotCut "discontinuity-not-bridged" Warning "Package the title anew, with a Period for each programme.";

    // Media that today's players cannot take as it is
    Muxed "muxed" Warning "Use format=dash-split for browser players.";
    NoTfdt "no-tfdt" Warning "Use format=dash-split for browser players.";
    SharedInit "shared-init" Warning "Use format=dash-split for browser players.";
    TransportStream "transport-stream" Warning "Use format=dash-split for browser players.";

    // Writing DASH
    NoOipfProfile "outside-oipf-profile" Warning ["OIPF 4.3.1"] "Serve the title through the proxy, with format=dash-split if it has byte ranges.";
    TooMany "beyond-terminal-limits" Warning ["OIPF 4.4"] "Some terminals will refuse it; the filter plugin can make it smaller.";
    UnknownDrm "drm-system-unknown" Warning ["OIPF Appendix E"] "Give the system's UUID with the drm plugin.";
    NoMarlinId "marlin-content-id-missing" Warning ["OIPF 4.3.2.1"] "HAS does not carry it; add it with the drm plugin.";
    NoDashForm "protection-without-dash-form" Warning ["OIPF 4.3.2"] "Keep these clients on HAS, or encrypt the title anew with common encryption.";
    CannotSplit "cannot-split" Warning "Browsers cannot have it unless it is packaged anew. OIPF terminals can, in format=dash.";
    ReceiverMix "receiver-mix-left-out" Info ["OIPF 4.6.1"] "Browser players cannot mix audio; offer a broadcast mix.";
    ClockBehind "clock-behind-period" Warning "Use format=dash-split, whose segments are moved to where they are announced.";
    NoClock "no-clock" Warning "Serve the channel through the proxy, which has a clock.";

    // Encoding
    Encoded "track-encoded" Info "The first request for each of its segments runs the encoder; nothing needs doing.";
    NotEncoded "track-not-encoded" Warning "Clients that lack its codec will not play it; encode it anew.";

    // Plugins
    PluginNote "plugin-note" Info "A plugin said so; see its script.";
    PluginWarning "plugin-warning" Warning "A plugin said so; see its script.";

    // Writing HAS
    OutsideHas "outside-oipf-has" Warning ["OIPF 5.3"] "The manifest is Release 9, but some OIPF terminals will refuse it; offer them format=has-joined.";
    TimesApproximate "times-approximate" Info "HAS has one duration for all segments; seeking is less exact.";
    PeriodCut "period-cut" Info "The format cannot describe it as one Period; nothing needs doing.";
    NoComponentId "component-id-unknown" Warning ["OIPF 5.2.2"] "Let hasdash probe the media.";

    // Writing HLS
    TargetDuration "target-duration-exceeded" Warning ["RFC 8216, 6.2.1"] "Set the route's hls.target_duration to the longest segment that the channel has.";
    KeysRotate "keys-rotate" Warning "Only players that read the pssh boxes in segments will find the keys; offer the others format=dash-split.";
    // Auditing
    Unreadable "manifest-unreadable" Error "Correct or restore the manifest.";
    Unavailable "manifest-unavailable" Warning "Run the audit again when the origin answers.";
    Interrupted "audit-interrupted" Warning "Run the audit again for these titles.";
    NotUnderstood "manifest-not-understood" Warning "The proxy passes it on unchanged as DASH, and refuses the other formats; try it in a player.";
    ChannelStopped "channel-stopped" Error "Restart the channel's packager, or take the channel off the list.";
    NoKeyFrame "key-frame-missing" Warning ["OIPF 5.3"] "Players show a broken picture after a seek or a switch there; package it anew.";
    CodecsWrong "codecs-wrong" Warning "Use format=dash-split, which states the codecs that the media has.";
    NotInBrowsers "not-for-browsers" Warning "Set transcode on its route if the cause is a codec; otherwise package it anew for browsers.";
    NotInEveryBrowser "not-for-every-browser" Warning "Set transcode on its route, or accept that Chromium and Firefox on Linux go without it.";
    NotInTerminals "not-for-terminals" Warning ["OIPF 4.5"] "Encode it anew for OIPF terminals.";
    NotInApple "not-for-apple" Warning "Set transcode on its route if the cause is a codec; otherwise package it anew for Apple's devices.";
    AppleRule "apple-authoring" Info ["Apple's HLS authoring specification"] "Most players do not mind; to meet the rule, package or encode the title anew.";
    HasGroups "has-groups" Warning ["OIPF 5.2.1"] "Only HAS terminals mind; offer them format=has-joined, or correct the groups in the source.";
    HasComponents "has-components" Warning ["OIPF 5.2.2"] "Only HAS terminals mind; correct the components in the source.";
    HasSegments "has-segmentation" Warning ["OIPF 5.3"] "hasdash copes with it; for HAS terminals that do not, try format=has-joined.";
    HasProtection "has-protection" Warning ["OIPF 5.4"] "Name the system as urn:dvb:casystemid:N.";
    HasUpdates "has-updates" Warning ["OIPF 5.5"] "State minimumUpdatePeriodMPD, or the presentation's duration.";
    HasFormat "has-media-format" Warning ["OIPF 5.6"] "hasdash copes with it where it can; for HAS terminals that do not, try format=has-joined.";
    DashProfile "dash-profile" Warning ["OIPF 4.2.1, 4.3.1"] "OIPF terminals need not play it; offer them format=has.";
    DashCoding "dash-coding" Warning ["OIPF 4.5"] "Give each codec an Adaptation Set of its own.";
    DashMix "dash-coding-mix" Info ["OIPF 4.5"] "Some terminals will not switch between them; give each an Adaptation Set of its own.";
    DashAccessibility "dash-accessibility" Warning ["OIPF 4.6.1"] "Use the Role and Accessibility descriptors of OIPF's Table 1.";
    DashProtection "dash-protection" Warning ["OIPF 4.2.2, 4.3.2"] "Signal the protection in the manifest.";
    DeceGeneral "dece-constraints" Warning ["DECE Common Streaming 6"] "Correct it, or drop the DECE profile from @profiles.";
    DeceProfile "dece-profile" Warning ["DECE Common Streaming 7"] "Correct it, or drop the DECE profile from @profiles.";
}

impl Code {
    /// Whether it says that clients of a format do not get a part of the title.
    pub fn is_loss(self) -> bool {
        matches!(
            self,
            Self::CannotSplit
                | Self::NotEncoded
                | Self::Dropped
                | Self::LeftOut
                | Self::ReceiverMix
        )
    }
}

#[cfg(test)]
mod tests {
    use super::Code;

    #[test]
    fn the_manual_lists_every_code_with_its_severity() {
        let manual = include_str!("../../docs/findings.md");
        for code in Code::ALL {
            let row = format!("| `{}` | {} |", code.name(), code.severity());
            assert!(manual.contains(&row), "docs/findings.md lacks {row}");
        }
    }
}
