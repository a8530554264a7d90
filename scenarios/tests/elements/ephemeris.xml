<oem><body><segment><metadata><OBJECT_NAME>A</OBJECT_NAME><REF_FRAME>EME2000</REF_FRAME><TIME_SYSTEM>UTC</TIME_SYSTEM></metadata><data>
<stateVector><EPOCH>2025-10-16T10:00:00</EPOCH><X>6928</X><Y>0</Y><Z>0</Z></stateVector>
<stateVector><EPOCH>2025-10-16T10:02:00</EPOCH><X>6868.292</X><Y>546.209</Y><Z>724.844</Z></stateVector>
</data></segment></body></oem>
